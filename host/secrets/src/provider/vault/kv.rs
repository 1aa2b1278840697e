//! Finds where a path's values are read: KV version 2 keeps them under `data/`.

use serde_json::Value;

use super::error::VaultError;
use super::session::Session;
use crate::Secret;
use crate::provider::reader::Values;

#[derive(Clone)]
pub(super) struct Route {
    pub path: String,
    is_versioned: bool,
}

impl Route {
    /// The routes that `typed` can mean, the likelier first.
    pub async fn candidates(session: &Session, typed: &str) -> Result<Vec<Self>, VaultError> {
        let plain = |path| Self { path, is_versioned: false };
        let versioned = |path| Self { path, is_versioned: true };
        // Any token that may read the path may ask this, as Vault's own `kv get` does.
        let reply = match session.call(&format!("sys/internal/ui/mounts/{typed}"), None).await {
            Ok((reply, _)) => reply,
            // The read itself gives the better message.
            Err(VaultError::Denied(_) | VaultError::Missing(_)) => {
                return Ok(vec![plain(typed.into())]);
            }
            Err(error) => return Err(error),
        };
        let mount = &reply.0["data"];
        let is_kv = matches!(mount["type"].as_str(), Some("kv" | "generic"));
        let split =
            mount["path"].as_str().filter(|_| is_kv).and_then(|mount| split_after(typed, mount));
        let Some((prefix, name)) = split else { return Ok(vec![plain(typed.into())]) };
        Ok(match (mount["options"]["version"] == "2", name.strip_prefix("data/")) {
            (true, None) => vec![versioned(format!("{prefix}data/{name}"))],
            (true, Some(_)) => {
                vec![versioned(typed.into()), versioned(format!("{prefix}data/{name}"))]
            }
            (false, None) => vec![plain(typed.into())],
            (false, Some(name)) => vec![plain(typed.into()), plain(format!("{prefix}{name}"))],
        })
    }

    /// A value that is not a string is given as its JSON text.
    pub fn values(&self, reply: &Value) -> Values {
        let data = if self.is_versioned { &reply["data"]["data"] } else { &reply["data"] };
        let entries = data.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
        let secret = |value: &Value| {
            value.as_str().map_or_else(|| Secret::from_json(value), |text| text.as_bytes().into())
        };
        entries.map(|(key, value)| (key.clone(), secret(value))).collect()
    }
}

/// A path may start with a namespace, which the mount's own path leaves out.
fn split_after<'a>(typed: &'a str, mount: &str) -> Option<(&'a str, &'a str)> {
    let start = format!("/{typed}").find(&format!("/{mount}"))?;
    typed.split_at_checked(start + mount.len())
}
