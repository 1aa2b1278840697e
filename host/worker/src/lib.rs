//! `host serve`: many tenants' connectors behind Pulsar's REST API.
//!
//! A request passes the gate in `api`, and changes only the `catalog` of definitions. The
//! `supervisor` follows the catalog and runs what is this worker's. Both put a definition through
//! `admission`, so the policy holds for what was stored under an older one too.

mod access;
mod admission;
mod api;
pub mod backup;
mod catalog;
pub mod client;
mod components;
mod disk;
mod document;
mod holds;
mod login;
mod packages;
mod policy;
mod refusal;
mod reload;
mod security;
mod serve;
mod settings;
mod status;
mod storage;
mod supervisor;
mod transport;
mod worker;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use serve::{Parts, serve};
pub use settings::{SecretStore, Settings, SettingsSource};

/// Nothing here leaves its data half changed, so a panic elsewhere need not spread.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
