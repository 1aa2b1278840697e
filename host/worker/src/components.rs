//! Compiled components, each shared by the connectors that use it.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::{Arc, Mutex, Weak};

use anyhow::{Context, anyhow, ensure};
use bytes::Bytes;
use penstock_sandbox::{Connector, Sandbox};
use penstock_spec::{ConfigSchema, Kind};
use sha2::{Digest, Sha256};

use crate::catalog::{Catalog, Component};
use crate::lock;

/// A connector that is embedded in the executable.
pub struct Builtin {
    pub name: &'static str,
    pub kind: Kind,
    /// What Pulsar calls it.
    pub types: Vec<String>,
    pub bytes: &'static [u8],
}

pub struct Loaded {
    pub connector: Connector,
    pub schema: Arc<ConfigSchema>,
}

/// Locked while it loads, so that connectors that start together compile it once.
type CacheEntry = Arc<tokio::sync::Mutex<Weak<Loaded>>>;

pub struct Components {
    sandbox: Sandbox,
    pub builtins: Vec<Builtin>,
    cache: Mutex<HashMap<Component, CacheEntry>>,
}

impl Components {
    pub fn new(sandbox: Sandbox, builtins: Vec<Builtin>) -> Self {
        Self { sandbox, builtins, cache: Mutex::default() }
    }

    pub fn builtin(&self, typed: &str, kind: Kind) -> anyhow::Result<&Builtin> {
        let is_meant = |builtin: &&Builtin| {
            builtin.kind == kind
                && (builtin.name == typed || builtin.types.iter().any(|name| name == typed))
        };
        self.builtins.iter().find(is_meant).with_context(|| {
            format!(
                "there is no built-in {kind} `{typed:.100}`; `{kind}s available-{kind}s` lists them"
            )
        })
    }

    /// `upload` is the component, where it is not stored yet.
    pub async fn load(
        &self,
        component: &Component,
        kind: Kind,
        upload: Option<&Bytes>,
        catalog: &Catalog,
    ) -> anyhow::Result<Arc<Loaded>> {
        let entry = self.entry(match component {
            Component::Builtin(typed) => Component::Builtin(self.builtin(typed, kind)?.name.into()),
            stored => stored.clone(),
        });
        let mut entry = entry.lock().await;
        let loaded = match entry.upgrade() {
            Some(loaded) => loaded,
            None => self.compile(self.bytes(component, kind, upload, catalog).await?).await?,
        };
        *entry = Arc::downgrade(&loaded);
        let found = loaded.connector.kind();
        ensure!(found == kind, "the component is a {found}, not a {kind}");
        Ok(loaded)
    }

    fn entry(&self, component: Component) -> CacheEntry {
        let mut cache = lock(&self.cache);
        let is_live =
            |entry: &CacheEntry| entry.try_lock().map_or(true, |loaded| loaded.strong_count() > 0);
        cache.retain(|_, entry| Arc::strong_count(entry) > 1 || is_live(entry));
        cache.entry(component).or_default().clone()
    }

    async fn bytes(
        &self,
        component: &Component,
        kind: Kind,
        upload: Option<&Bytes>,
        catalog: &Catalog,
    ) -> anyhow::Result<Arc<[u8]>> {
        match (component, upload) {
            (Component::Builtin(typed), _) => Ok(self.builtin(typed, kind)?.bytes.into()),
            (_, Some(upload)) => Ok(upload[..].into()),
            (Component::Digest(wanted), None) => {
                let bytes = catalog
                    .component(wanted)
                    .await
                    .context("the stored component cannot be read")?;
                ensure!(
                    digest(&bytes) == *wanted,
                    "the stored component is damaged; upload it again"
                );
                Ok(bytes.into())
            }
        }
    }

    async fn compile(&self, bytes: Arc<[u8]>) -> anyhow::Result<Arc<Loaded>> {
        let connector =
            self.sandbox.load(bytes).await.map_err(|error| anyhow!("the component {error}"))?;
        let text = connector.descriptor().config_schema.clone();
        let schema = tokio::task::spawn_blocking(move || ConfigSchema::parse(&text)).await??.into();
        Ok(Arc::new(Loaded { connector, schema }))
    }
}

pub fn digest(bytes: &[u8]) -> String {
    format!("sha256:{}", hex(&Sha256::digest(bytes)))
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut hex, byte| {
        let _ = write!(hex, "{byte:02x}");
        hex
    })
}
