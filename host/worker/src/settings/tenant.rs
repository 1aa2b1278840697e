//! One tenant's roles and policy. An unknown key is an error here.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bytesize::ByteSize;
use penstock_spec::{NetGrant, scalar_text};
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::permission::Permission;

#[derive(Clone, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct Tenant {
    pub(crate) admin_roles: Vec<String>,
    /// By namespace, then by role.
    pub(crate) namespaces: BTreeMap<String, BTreeMap<String, Vec<Permission>>>,
    pub allow: Allowance,
    pub secrets: SecretStore,
    /// For each instance.
    pub max_memory: Size,
    /// Over all of its connectors, stopped ones too.
    pub max_instances: u32,
}

/// The most that its connectors may be granted.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Allowance {
    #[serde(deserialize_with = "net_grants")]
    pub net: Vec<NetGrant>,
    pub read: Vec<PathBuf>,
    pub write: Vec<PathBuf>,
}

/// Where its secrets are. Pulsar's shapes are read from Vault where there are both.
#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct SecretStore {
    pub directory: Option<PathBuf>,
    vault_prefix: Option<VaultPrefix>,
}

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "write a path, or a list of paths")]
enum VaultPrefix {
    One(String),
    List(Vec<String>),
}

/// Bytes, written as a number or as in `256MiB`.
#[derive(Clone, Copy)]
pub struct Size(pub u64);

impl Default for Tenant {
    fn default() -> Self {
        Self {
            admin_roles: Vec::new(),
            namespaces: BTreeMap::new(),
            allow: Allowance::default(),
            secrets: SecretStore::default(),
            max_memory: Size(256 << 20),
            max_instances: 16,
        }
    }
}

impl SecretStore {
    /// Pulsar's shapes are read below the first.
    pub(crate) fn vault_prefixes(&self) -> impl Iterator<Item = &str> {
        let typed = match &self.vault_prefix {
            Some(VaultPrefix::One(prefix)) => std::slice::from_ref(prefix),
            Some(VaultPrefix::List(prefixes)) => prefixes.as_slice(),
            None => &[],
        };
        typed.iter().map(|prefix| prefix.trim_matches('/'))
    }

    /// An entry of a list also covers its own path, as a database role needs.
    pub(crate) fn lists(&self, path: &str) -> bool {
        matches!(self.vault_prefix, Some(VaultPrefix::List(_)))
            && self.vault_prefixes().any(|prefix| prefix == path)
    }
}

impl Tenant {
    pub(super) fn anchor(&mut self, base_dir: &Path) {
        let Allowance { read, write, .. } = &mut self.allow;
        for dir in read.iter_mut().chain(write).chain(&mut self.secrets.directory) {
            *dir = base_dir.join(&dir);
        }
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let size =
            scalar_text(&Value::deserialize(deserializer)?).and_then(|text| text.parse().ok());
        let refuse = || D::Error::custom("write a number of bytes, or a size like 256MiB");
        size.map(|size: ByteSize| Self(size.as_u64())).ok_or_else(refuse)
    }
}

fn net_grants<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<NetGrant>, D::Error> {
    let typed = Vec::<String>::deserialize(deserializer)?;
    typed.iter().map(|grant| grant.parse().map_err(D::Error::custom)).collect()
}
