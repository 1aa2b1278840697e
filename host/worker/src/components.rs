//! Compiled components, each shared by the connectors that use it.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::{Arc, Mutex, Weak};

use anyhow::{Context, ensure};
use bytes::Bytes;
use penstock_launch::{Builtin, Component as Loaded, Loader};
use penstock_spec::Kind;
use sha2::{Digest, Sha256};

use crate::catalog::{Catalog, Component};
use crate::lock;

/// Locked while it loads, so that connectors that start together compile it once.
type CacheEntry = Arc<tokio::sync::Mutex<Weak<Loaded>>>;

pub struct Components {
    loader: Loader,
    cache: Mutex<HashMap<Component, CacheEntry>>,
}

impl Components {
    pub fn new(loader: Loader) -> Self {
        Self { loader, cache: Mutex::default() }
    }

    pub fn builtins(&self, kind: Kind) -> impl Iterator<Item = &'static Builtin> {
        self.loader.builtins.iter().filter(move |builtin| builtin.kind() == kind)
    }

    pub fn builtin(&self, typed: &str, kind: Kind) -> anyhow::Result<&'static Builtin> {
        let found = self.loader.builtins.find(typed, Some(kind)).ok();
        found.filter(|builtin| builtin.kind() == kind).with_context(|| {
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
            None => self.compile(component, kind, upload, catalog).await?.into(),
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

    async fn compile(
        &self,
        component: &Component,
        kind: Kind,
        upload: Option<&Bytes>,
        catalog: &Catalog,
    ) -> anyhow::Result<Loaded> {
        let bytes: Arc<[u8]> = match (component, upload) {
            (Component::Builtin(typed), _) => {
                return self.loader.builtin(self.builtin(typed, kind)?).await;
            }
            (_, Some(upload)) => upload[..].into(),
            (Component::Digest(wanted), None) => {
                let bytes = catalog.component(wanted).await;
                let bytes = bytes.context("the stored component cannot be read")?;
                ensure!(
                    digest(&bytes) == *wanted,
                    "the stored component is damaged; upload it again"
                );
                bytes.into()
            }
        };
        self.loader.compile("the component", bytes).await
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
