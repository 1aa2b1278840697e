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

/// For each role, the time up to which its requests have used its allowance.
#[derive(Default)]
pub struct Throttle(Mutex<HashMap<Option<String>, Instant>>);

impl Throttle {
    pub fn admit(&self, caller: &Caller, per_second: NonZeroU32) -> Result<(), Refusal> {
        let (now, mut spent) = (Instant::now(), lock(&self.0));
        if spent.len() == spent.capacity() {
            spent.retain(|_, until| *until > now);
        }
        let until = spent.entry(caller.0.clone()).or_insert(now);
        if *until >= now + BURST {
            let reason = format!(
                "this role is past the limit of {per_second} requests a second; slow down, or the \
                 operator can raise `maxRequestsPerSecond`"
            );
            return Err(Refusal::new(StatusCode::TOO_MANY_REQUESTS, reason));
        }
        *until = now.max(*until) + Duration::from_secs(1) / per_second.get();
        Ok(())
    }
}
