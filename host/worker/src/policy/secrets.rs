//! Ties each secret of a spec to its tenant's own store.

use std::path::Path;

use penstock_spec::{ConnectorSpec, SecretSource};

use super::bounds::root_of;
use crate::SecretStore;

/// Afterwards every secret is clear text, a file in the tenant's folder or a path under its prefixes.
pub fn confine(spec: &mut ConnectorSpec, store: &SecretStore) -> Result<(), String> {
    for (name, secret) in &mut spec.secrets {
        let confined = confined(&secret.source, store, &spec.base_dir, &spec.id.tenant);
        secret.source = confined.map_err(|problem| format!("secret `{name}` {problem}"))?;
    }
    Ok(())
}

fn confined(
    source: &SecretSource,
    store: &SecretStore,
    base_dir: &Path,
    tenant: &str,
) -> Result<SecretSource, String> {
    let prefix = store.vault_prefixes().next();
    let outside = |what, key| {
        format!(
            "is outside the tenant's {what}, which the operator sets as `tenants.{tenant}.secrets.{key}`"
        )
    };
    match source {
        SecretSource::ClearText(_) => Ok(source.clone()),
        SecretSource::Env(_) => {
            Err("names a variable, but the worker's environment is not for connectors: write {path: PATH, key: KEY}".into())
        }
        SecretSource::Provider { path, key } => match (prefix, &store.directory) {
            (Some(prefix), _) => {
                Ok(SecretSource::Vault { path: format!("{prefix}/{}", plain(path)?), key: key.clone() })
            }
            (None, Some(dir)) => {
                Ok(SecretSource::File { path: dir.join(plain(path)?).join(plain(key)?), raw: false })
            }
            (None, None) => Err(format!(
                "cannot be read, because the tenant `{tenant}` has no secrets; the operator can set \
                 `tenants.{tenant}.secrets.directory` or `tenants.{tenant}.secrets.vaultPrefix`{}",
                if tenant == "public" { ", or give --secrets-dir" } else { "" }
            )),
        },
        SecretSource::Vault { path, .. } => {
            let path = path.trim_matches('/');
            if !store.lists(path) {
                let below = |prefix: &str| path.strip_prefix(prefix)?.strip_prefix('/');
                let inside = store.vault_prefixes().find_map(below);
                plain(inside.ok_or_else(|| outside("Vault prefix", "vaultPrefix"))?)?;
            }
            Ok(source.clone())
        }
        SecretSource::File { path, raw } => {
            // A relative path is meant from the folder, where it does not lead there by itself.
            let in_folder = store.directory.as_ref().zip(path.strip_prefix(base_dir).ok());
            let meant = [Some(path.clone()), in_folder.map(|(dir, rest)| dir.join(rest))];
            let path = meant.into_iter().flatten().find(|path| root_of(path, store.directory.iter()).is_some());
            Ok(SecretSource::File { path: path.ok_or_else(|| outside("secrets folder", "directory"))?, raw: *raw })
        }
    }
}

fn plain(path: &str) -> Result<&str, String> {
    let is_plain = |part: &str| {
        !part.trim_matches('.').is_empty()
            && part.chars().all(|c| c.is_alphanumeric() || "-_.=:@+ ".contains(c))
    };
    let rule = "must have a relative path of plain names, with no `.` or `..` among them";
    path.split('/').all(is_plain).then_some(path).ok_or_else(|| rule.into())
}
