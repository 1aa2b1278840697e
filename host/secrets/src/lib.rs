//! Secret providers, interpolation, sealing, scrubbing and the audit log.

mod audit;
mod audit_file;
mod bindings;
mod config;
mod connector;
mod error;
mod provider;
mod retry;
mod scrub;
mod sealed;
mod secret;
#[cfg(test)]
mod tests;
mod tls_files;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use audit::{AuditLog, Auditor, Change, Denial, RefusedLogin};
pub use config::{ResolveOptions, UnresolvedConfig};
pub use connector::{ConnectorSecrets, Resolved};
pub use error::{GetSecretError, SecretsError};
pub use provider::{Looks, Owner, ProviderChoice, ProviderOptions, Providers, read_beneath};
pub use retry::{Passing, Retries};
pub use scrub::{REDACTED, SHORTEST_SCRUBBED, Scrubber, StreamScrubber};
pub use secret::Secret;
pub use tls_files::{same_material, with_files_read};

/// Scrubbing and auditing go on after a panic elsewhere.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
