//! The keys of `vaultAuthentication` and `httpAuthentication`.

use std::path::PathBuf;

use serde::Deserialize;

/// A server that says whose credentials these are.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RemoteLogin {
    pub url: String,
    pub trust_certs_file_path: Option<PathBuf>,
    pub cache_seconds: Option<u64>,
    /// Vault alone: take `meta.role` from a token whose maker could choose it.
    #[serde(default)]
    pub trust_created_tokens: bool,
    /// Vault alone: the namespace whose tokens count, if not the root.
    pub namespace: Option<String>,
    /// Vault alone: the auth mounts whose tokens count.
    pub auth_mounts: Option<Vec<String>>,
}
