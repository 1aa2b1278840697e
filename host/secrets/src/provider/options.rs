//! The operator's choices for all providers.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

/// What reads Pulsar's `{path, key}` secrets.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum ProviderChoice {
    #[default]
    Env,
    File,
    Vault,
    Exec(PathBuf),
}

impl FromStr for ProviderChoice {
    type Err = String;

    fn from_str(typed: &str) -> Result<Self, String> {
        match (typed, typed.strip_prefix("exec:")) {
            ("env", _) => Ok(Self::Env),
            ("file", _) => Ok(Self::File),
            ("vault", _) => Ok(Self::Vault),
            (_, Some(program)) if !program.is_empty() => Ok(Self::Exec(program.into())),
            _ => Err("expected env, file, vault or exec:PROGRAM".into()),
        }
    }
}

#[derive(Clone, Debug)]
pub struct ProviderOptions {
    pub default_provider: ProviderChoice,
    /// How often to look for a new value. With zero, only leases and tokens are kept up.
    pub refresh: Duration,
}

impl Default for ProviderOptions {
    fn default() -> Self {
        Self { default_provider: ProviderChoice::Env, refresh: Duration::from_secs(30) }
    }
}
