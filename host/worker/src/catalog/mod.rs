//! Every connector's definition and component, kept in a file or shared through Pulsar.

mod definition;
mod entry;
mod file;
mod rows;
mod topics;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use axum::http::StatusCode;
use bytes::Bytes;
use penstock_bus::pulsar::{Appender, Cluster};
use penstock_spec::ConnectorId;
use tokio::sync::{Mutex, watch};
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::timeout;

pub use definition::{Component, Definition, Run};
pub use entry::{Key, random};
pub use rows::{Row, Rows};

use crate::refusal::Refusal;
use file::FileStore;

const CATCH_UP_TIME: Duration = Duration::from_secs(5);
const WRITE_TIME: Duration = Duration::from_secs(30);

enum Store {
    File(Arc<FileStore>),
    Topics { cluster: Cluster, log: Mutex<Appender>, _follower: JoinSet<()> },
}

pub struct Catalog {
    rows: watch::Sender<Rows>,
    key: Arc<Key>,
    store: Store,
    /// Held from the check of a revision until the change is known to count or not.
    writing: Mutex<()>,
}

impl Catalog {
    pub async fn in_dir(dir: &Path, key: Key) -> anyhow::Result<Self> {
        let (store, mut rows) = (FileStore::open(dir)?, Rows::default());
        store.entries()?.iter().try_for_each(|stored| rows.apply(stored, &key))?;
        Self::start(watch::Sender::new(rows), key.into(), Store::File(store.into())).await
    }

    /// Returns once everything stored so far has been read.
    pub async fn on_broker(cluster: Cluster, key: Key) -> anyhow::Result<Self> {
        let (rows, key, mut follower) = (watch::Sender::default(), Arc::new(key), JoinSet::new());
        let log = cluster.appender(topics::LOG, true).await?.into();
        follower.spawn(topics::follow(
            cluster.reader(topics::LOG, true).await?,
            rows.clone(),
            key.clone(),
        ));
        Self::start(rows, key, Store::Topics { cluster, log, _follower: follower }).await
    }

    /// The first worker's nameless entry counts, and a worker with another key cannot open it.
    async fn start(rows: watch::Sender<Rows>, key: Arc<Key>, store: Store) -> anyhow::Result<Self> {
        let catalog = Self { rows, key, store, writing: Mutex::default() };
        catalog.commit(String::new(), 1, None).await?;
        Ok(catalog)
    }

    pub fn watch(&self) -> watch::Receiver<Rows> {
        self.rows.subscribe()
    }

    pub fn row(&self, id: &ConnectorId) -> Row {
        self.rows.borrow().by_name.get(&id.to_string()).cloned().unwrap_or_default()
    }

    /// In order of name.
    pub fn definitions(&self) -> Vec<Arc<Definition>> {
        self.rows.borrow().definitions().cloned().collect()
    }

    /// Resolves if the shared log can no longer be followed.
    pub async fn failure(&self) -> String {
        let mut rows = self.watch();
        let failed = rows.wait_for(|rows| rows.fault.is_some()).await;
        failed.ok().and_then(|rows| rows.fault.clone()).unwrap_or_default()
    }

    /// Reads what other workers have stored until now. `false` where the broker does not answer.
    pub async fn catch_up(&self) -> bool {
        let Store::Topics { cluster, .. } = &self.store else { return true };
        let caught_up = async {
            let Ok(end) = cluster.end(topics::LOG).await else { return false };
            self.watch().wait_for(|rows| rows.position >= end).await.is_ok()
        };
        timeout(CATCH_UP_TIME, caught_up).await.unwrap_or(false)
    }

    /// Replaces `seen`, unless that has changed since. `upload` is the new definition's component.
    pub async fn replace(
        &self,
        id: &ConnectorId,
        seen: &Row,
        definition: Option<&Definition>,
        upload: Option<Bytes>,
    ) -> Result<(), Refusal> {
        let write = async {
            let _writing = self.writing.lock().await;
            if self.row(id).revision != seen.revision {
                return Ok(false);
            }
            if let Some((digest, bytes)) = definition.and_then(Definition::digest).zip(upload) {
                self.put_component(digest, bytes).await?;
            }
            let counts = self.commit(id.to_string(), seen.revision + 1, definition).await?;
            if let (Store::File(store), Some(digest)) =
                (&self.store, seen.definition.as_ref().and_then(|old| old.digest()))
                && !self.rows.borrow().uses(digest)
            {
                let _ = std::fs::remove_file(store.component_path(digest));
            }
            anyhow::Ok(counts)
        };
        let outcome = match self.store {
            Store::File(_) => write.await,
            Store::Topics { .. } => timeout(WRITE_TIME, write).await.map_err(|_| {
                Refusal::unavailable(
                    "the broker did not confirm the change in time; it may still take effect",
                )
            })?,
        };
        match outcome.context("cannot store a change").map_err(Refusal::internal)? {
            true => Ok(()),
            false => Err(Refusal::new(
                StatusCode::CONFLICT,
                format!("{id} was changed meanwhile; try again"),
            )),
        }
    }

    async fn commit(
        &self,
        name: String,
        revision: u64,
        definition: Option<&Definition>,
    ) -> anyhow::Result<bool> {
        let entry = self.key.seal(name, revision, definition)?;
        let stored = serde_json::to_vec(&entry)?;
        self.rows.send_if_modified(|rows| {
            rows.awaited = (entry.nonce.clone(), None);
            false
        });
        match &self.store {
            Store::File(store) => {
                let store = store.clone();
                let stored =
                    spawn_blocking(move || store.put(&entry.name, &stored).map(|()| stored))
                        .await??;
                let mut applied = Ok(());
                self.rows.send_modify(|rows| applied = rows.apply(&stored, &self.key));
                applied?;
            }
            Store::Topics { log, .. } => log.lock().await.append(&stored).await?,
        }
        let mut rows = self.watch();
        let rows = rows.wait_for(|rows| rows.awaited.1.is_some() || rows.fault.is_some()).await?;
        match &rows.fault {
            Some(fault) => bail!("{fault}"),
            None => Ok(rows.awaited.1 == Some(true)),
        }
    }

    async fn put_component(&self, digest: &str, bytes: Bytes) -> anyhow::Result<()> {
        match &self.store {
            Store::File(store) => {
                let (store, digest) = (store.clone(), digest.to_owned());
                spawn_blocking(move || store.put_component(&digest, &bytes)).await?
            }
            Store::Topics { .. } if self.rows.borrow().uses(digest) => Ok(()),
            Store::Topics { cluster, .. } => topics::put_component(cluster, digest, &bytes).await,
        }
    }

    /// The caller checks it against its digest.
    pub async fn component(&self, digest: &str) -> anyhow::Result<Vec<u8>> {
        match &self.store {
            Store::File(store) => {
                let path = store.component_path(digest);
                Ok(spawn_blocking(move || std::fs::read(path)).await??)
            }
            Store::Topics { cluster, .. } => topics::component(cluster, digest).await,
        }
    }
}
