//! What a provider must do for its values to be kept current.

use std::collections::BTreeMap;

use tokio::time::Instant;

use crate::Secret;

pub(super) const MAX_VALUE_BYTES: usize = 1 << 20;

/// By key. A place with one value has it under the empty key.
pub(super) type Values = BTreeMap<String, Secret>;

pub(super) fn single(value: Secret) -> Values {
    Values::from([(String::new(), value)])
}

pub(super) enum Fault {
    /// The provider did not answer, which says nothing against the last value.
    Outage(String),
    /// The provider answered that the value is gone, or no longer ours.
    Revoked(String),
}

pub(super) trait Reader: Send + 'static {
    /// For the log.
    fn place(&self) -> String;

    /// Without `look`, only upkeep is due. Returns nothing where the last values stand.
    fn read(&mut self, look: bool) -> impl Future<Output = Result<Option<Values>, Fault>> + Send;

    /// When `read` must be called, whatever the refresh interval.
    fn upkeep_due(&self) -> Option<Instant> {
        None
    }

    /// When the last values stop working.
    fn expiry(&self) -> Option<Instant> {
        None
    }

    fn close(&mut self) -> impl Future<Output = ()> + Send {
        async {}
    }
}
