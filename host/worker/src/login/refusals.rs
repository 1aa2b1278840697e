//! Refused logins, in the log and the audit log. Anyone can cause one, so their rate is bounded.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use penstock_secrets::{AuditLog, RefusedLogin};

use crate::lock;

const PERIOD: Duration = Duration::from_secs(60);
/// How many pairs of address and cause are told apart in a period.
const MAX_PAIRS: usize = 30;
const OTHERS: &str = "(others)";

pub struct RefusalLog {
    audit: AuditLog,
    period: Mutex<Period>,
}

struct Period {
    start: Instant,
    counts: HashMap<(String, String), u64>,
}

impl RefusalLog {
    pub fn new(audit: AuditLog) -> Self {
        Self { audit, period: Period { start: Instant::now(), counts: HashMap::new() }.into() }
    }

    /// Writes the 1st, 10th, 100th... of a period. `cause` must hold no credential.
    pub fn record(&self, address: IpAddr, cause: &str) {
        let mut period = lock(&self.period);
        if period.start.elapsed() >= PERIOD {
            *period = Period { start: Instant::now(), counts: HashMap::new() };
        }
        let mut pair = (address.to_canonical().to_string(), cause.to_owned());
        if period.counts.len() >= MAX_PAIRS && !period.counts.contains_key(&pair) {
            pair = (OTHERS.into(), OTHERS.into());
        }
        let count = *period.counts.entry(pair.clone()).and_modify(|count| *count += 1).or_insert(1);
        drop(period);
        if 10u64.pow(count.ilog10()) == count {
            let (address, cause) = &pair;
            let times =
                if count > 1 { format!(" {count} times in a minute") } else { String::new() };
            tracing::warn!("a login from {address} was refused{times}: {cause}");
            self.audit.refused_login(RefusedLogin { address, cause, count });
        }
    }
}
