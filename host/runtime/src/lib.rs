//! Source and sink loops: delivery, retries, checkpoints and supervision.

mod backoff;
mod group;
mod guest;
mod instance;
pub mod metrics;
pub mod metrics_server;
mod opener;
mod prepared;
#[cfg(test)]
mod simulation;
mod sink;
mod source;
mod state;
mod stats;
mod supervisor;
mod tls_files;
mod yielding;

pub use group::run_together;
pub use instance::ConnectorInstance;
pub use prepared::{Confinement, Prepared};
pub use stats::{Counts, ErrorSource, Stats};
pub use supervisor::{RunError, Shutdown};
pub use tls_files::TlsFiles;
