//! HashiCorp Vault and OpenBao.

mod api;
mod client;
mod error;
mod kv;
mod lease;
mod login;
mod path;
mod schedule;
mod session;
mod validity;
mod variables;

pub(super) use path::VaultPath;
pub(super) use session::Session;
