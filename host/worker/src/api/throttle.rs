//! Keeps one role's requests from crowding out the others'.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::Mutex;
use std::time::Duration;

use axum::http::StatusCode;
use tokio::time::Instant;

use crate::access::Caller;
use crate::lock;
use crate::refusal::Refusal;

/// How much of the future a role may spend at once.
const BURST: Duration = Duration::from_secs(10);

/// Each time is that up to which requests have used their allowance.
#[derive(Default)]
pub struct Throttle {
    roles: Mutex<HashMap<Option<String>, Instant>>,
    total: Mutex<Option<Instant>>,
}

impl Throttle {
    pub fn admit(&self, caller: &Caller, per_second: NonZeroU32) -> Result<(), Refusal> {
        let (now, mut spent) = (Instant::now(), lock(&self.roles));
        if spent.len() == spent.capacity() {
            spent.retain(|_, until| *until > now);
        }
        let until = spent.entry(caller.role().map(String::from)).or_insert(now);
        spend(until, per_second, "this role", "maxRequestsPerSecond")
    }

    /// For the limit on all callers together.
    pub fn admit_any(&self, per_second: NonZeroU32) -> Result<(), Refusal> {
        let mut until = lock(&self.total);
        let until = until.get_or_insert_with(Instant::now);
        spend(until, per_second, "the worker", "httpRequestsMaxPerSecond")
    }
}

fn spend(until: &mut Instant, per_second: NonZeroU32, who: &str, key: &str) -> Result<(), Refusal> {
    let now = Instant::now();
    if *until >= now + BURST {
        let reason = format!(
            "{who} is past the limit of {per_second} requests a second; slow down, or the operator \
             can raise `{key}`"
        );
        return Err(Refusal::new(StatusCode::TOO_MANY_REQUESTS, reason));
    }
    *until = now.max(*until) + Duration::from_secs(1) / per_second.get();
    Ok(())
}
