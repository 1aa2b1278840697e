//! The keys of `properties`, which say what tokens to accept.

use std::path::Path;

use serde::Deserialize;

/// An unknown key is an error: a misspelt `tokenAudience` must not let more tokens in.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct TokenSettings {
    pub token_secret_key: Option<String>,
    pub token_public_key: Option<String>,
    pub token_public_alg: Option<String>,
    pub token_auth_claim: Option<String>,
    pub token_audience_claim: Option<String>,
    pub token_audience: Option<String>,
    pub token_allowed_clock_skew_seconds: u32,
}

/// The file that a key's setting names, unless it holds the key itself.
pub fn key_file(typed: &str) -> Option<&Path> {
    let path = typed.strip_prefix("file://").or(typed.strip_prefix("file:")).unwrap_or(typed);
    (!typed.starts_with("data:")).then(|| Path::new(path))
}
