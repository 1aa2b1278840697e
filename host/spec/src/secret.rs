//! Where a secret comes from. No value is read here.

use std::path::PathBuf;

use crate::{NetGrant, SpecError};

#[derive(Clone, PartialEq)]
pub struct SecretSpec {
    pub source: SecretSource,
    /// Where not empty, the value never enters the guest.
    pub sealed_to: Vec<NetGrant>,
}

#[derive(Clone, PartialEq)]
pub enum SecretSource {
    Env(String),
    File {
        path: PathBuf,
        raw: bool,
    },
    Vault {
        path: String,
        key: String,
    },
    /// Pulsar's shapes, read by the `--secrets-provider`.
    Provider {
        path: String,
        key: String,
    },
    ClearText(String),
}

/// Whether `name` can stand in a `${reference}`.
pub fn is_secret_name(name: &str) -> bool {
    (1..=253).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte))
}

impl SecretSpec {
    /// Reads `VARIABLE`, `name=env:VARIABLE`, `name=file:PATH` or `name=vault:PATH#KEY`.
    pub fn from_flag(flag: &str) -> Result<(String, Self), SpecError> {
        // The flag is never quoted: it may be a value typed by mistake.
        let refuse = |problem: &str| {
            SpecError::Invalid(format!(
                "{problem}; write --secret NAME=env:VARIABLE, NAME=file:PATH or NAME=vault:PATH#KEY"
            ))
        };
        let (name, source) = flag.split_once('=').map_or((flag, None), |(n, s)| (n, Some(s)));
        if !is_secret_name(name) {
            return Err(refuse("a secret's name holds only letters, digits, `_`, `-` and `.`"));
        }
        let source = match source.map(|source| source.split_once(':')) {
            None => SecretSource::Env(name.into()),
            Some(Some(("env" | "file" | "vault", ""))) => {
                return Err(refuse(&format!("the source of secret `{name}` is incomplete")));
            }
            Some(Some(("env", variable))) => SecretSource::Env(variable.into()),
            Some(Some(("file", path))) => SecretSource::File { path: path.into(), raw: false },
            Some(Some(("vault", location))) => match location.rsplit_once('#') {
                Some((path, key)) if !path.is_empty() && !key.is_empty() => {
                    SecretSource::Vault { path: path.into(), key: key.into() }
                }
                _ => return Err(refuse(&format!("secret `{name}` needs a path and a key"))),
            },
            Some(_) => {
                return Err(refuse(
                    "--secret takes no value, because other users can see arguments",
                ));
            }
        };
        Ok((name.into(), Self { source, sealed_to: Vec::new() }))
    }
}
