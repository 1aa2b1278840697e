//! What the process's own environment says. No connector sees it.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::anyhow;

/// Each names a file that holds one of the host's own credentials.
const CREDENTIAL_VARIABLES: [&str; 10] = [
    "VAULT_TOKEN_FILE",
    "VAULT_SECRET_ID_FILE",
    "VAULT_JWT_FILE",
    "VAULT_CLIENT_KEY",
    "BAO_TOKEN_FILE",
    "BAO_SECRET_ID_FILE",
    "BAO_JWT_FILE",
    "BAO_CLIENT_KEY",
    "DOCKER_CONFIG",
    "PULSAR_CLIENT_CONF",
];

pub(crate) fn path_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from)
}

/// Where compiled and pulled components are kept.
pub fn cache_dir() -> Option<PathBuf> {
    let user_cache =
        || path_variable("XDG_CACHE_HOME").or_else(|| Some(path_variable("HOME")?.join(".cache")));
    path_variable("PENSTOCK_CACHE_DIR").or_else(|| Some(user_cache()?.join("penstock")))
}

/// Where the host looks for its logins to Vault, registries and the broker.
pub fn credential_paths() -> Vec<PathBuf> {
    let in_home = path_variable("HOME").into_iter();
    let in_home = in_home.flat_map(|home| [".vault-token", ".docker"].map(|name| home.join(name)));
    CREDENTIAL_VARIABLES.into_iter().filter_map(path_variable).chain(in_home).collect()
}

pub(crate) fn compile_timeout() -> anyhow::Result<Duration> {
    let typed = std::env::var("PENSTOCK_COMPILE_TIMEOUT").unwrap_or("10m".into());
    positive_duration(&typed).map_err(|rule| anyhow!("PENSTOCK_COMPILE_TIMEOUT: {rule}"))
}

/// Reads a time limit or an interval, from a variable or a flag.
pub fn positive_duration(text: &str) -> Result<Duration, String> {
    const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);
    match humantime::parse_duration(text) {
        Ok(duration) if !duration.is_zero() && duration <= LONGEST => Ok(duration),
        _ => Err("give a time from 1ms to a year, with its unit, such as 500ms, 30s or 5m".into()),
    }
}
