//! How long a token or a lease is valid, and when to act on it.

use std::time::Duration;

use serde_json::Value;
use tokio::time::Instant;

const SHORTEST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// Keeps the arithmetic on instants in range, whatever a server says.
const LONGEST_TTL_SECONDS: u64 = 10 * 365 * 24 * 3600;

/// The default never ends.
#[derive(Clone, Copy, Default)]
pub(super) struct Validity {
    pub expiry: Option<Instant>,
    /// When to renew it or, where it cannot be, replace it.
    pub due: Option<Instant>,
    pub is_renewable: bool,
    /// What an uncapped renewal grants.
    full: Duration,
}

impl Validity {
    /// `asked` is when the request was sent, so that an expiry is never taken to be later than it is.
    pub fn new(asked: Instant, seconds: &Value, renewable: &Value) -> Self {
        let full = duration(seconds);
        if full.is_zero() {
            return Self::default();
        }
        Self {
            expiry: Some(asked + full),
            due: Some(asked + full / 2),
            is_renewable: renewable == true,
            full,
        }
    }

    /// A renewal that grants less than the last has met the maximum TTL.
    pub fn renew(&mut self, asked: Instant, seconds: &Value, renewable: &Value) {
        let granted = duration(seconds);
        self.is_renewable = renewable == true && granted >= self.full;
        self.full = self.full.max(granted);
        self.expiry = Some(asked + granted);
        self.due = Some(asked + granted.saturating_sub(self.full / 2));
    }

    /// Takes what a look-up says of a token or lease that someone else may renew or replace. An
    /// agent does so with a tenth of its life left at least, so the next look-up comes in time.
    pub fn observe(&mut self, asked: Instant, about: &Value) {
        let left = duration(&about["ttl"]);
        let ends = !left.is_zero() || about["expire_time"].is_string();
        self.expiry = ends.then(|| asked + left);
        self.due = ends.then(|| Instant::now() + (left / 4).max(SHORTEST_RETRY));
    }

    pub fn end(&mut self) {
        *self = Self { expiry: Some(Instant::now()), ..Self::default() };
    }

    pub fn is_due(&self) -> bool {
        self.due.is_some_and(|due| due <= Instant::now())
    }

    pub fn has_ended(&self) -> bool {
        self.expiry.is_some_and(|expiry| expiry <= Instant::now())
    }

    /// After a failure. The tries come closer together as the end nears.
    pub fn postpone(&mut self) {
        let left = self.expiry.and_then(|expiry| expiry.checked_duration_since(Instant::now()));
        let wait =
            left.map_or(LONGEST_RETRY, |left| (left / 4).clamp(SHORTEST_RETRY, LONGEST_RETRY));
        self.due = Some(Instant::now() + wait);
    }
}

pub(super) fn duration(seconds: &Value) -> Duration {
    Duration::from_secs(seconds.as_u64().unwrap_or(0).min(LONGEST_TTL_SECONDS))
}
