//! HashiCorp Vault and OpenBao.

mod api;
mod error;
mod kv;
mod lease;
mod login;
mod path;
mod session;
mod validity;
mod variables;

pub(super) use path::VaultPath;
pub(super) use session::Session;
