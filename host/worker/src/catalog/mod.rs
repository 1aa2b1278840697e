//! Every connector's definition and component, kept in a file or shared through Pulsar.

mod definition;
mod entry;
mod file;
mod rows;
mod shared;
mod view;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::http::StatusCode;
use bytes::Bytes;
use penstock_bus::pulsar::Cluster;
use penstock_spec::ConnectorId;
use tokio::sync::{Mutex, watch};
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

pub use definition::{Component, Definition, Run};
pub use entry::{Key, random};
pub use file::{COMPONENTS, FILE_NAME};
pub use rows::Row;
pub use shared::{Control, IfEmpty};
pub use view::{Holder, View};

use crate::refusal::Refusal;
use file::FileStore;
use shared::{SharedLog, components};

const WRITE_TIME: Duration = Duration::from_secs(30);

enum Store {
    File(Arc<FileStore>),
    Topics { cluster: Cluster, log: Arc<SharedLog>, _follower: JoinSet<()> },
}

pub struct Catalog {
    view: watch::Sender<View>,
    pub key: Arc<Key>,
    store: Store,
    /// Held from the check of a revision until the change is known to count or not.
    writing: Mutex<()>,
}

impl Catalog {
    pub async fn in_dir(dir: &Path, key: Key) -> anyhow::Result<Self> {
        let store = Store::File(FileStore::open(dir)?.into());
        let catalog =
            Self { view: Default::default(), key: key.into(), store, writing: Mutex::default() };
        catalog.read_file().await?;
        catalog.show_key().await?;
        Ok(catalog)
    }

    /// Returns once everything stored so far has been read. It writes nothing.
    pub async fn on_broker(
        cluster: Cluster,
        key: Key,
        if_empty: IfEmpty<'_>,
    ) -> anyhow::Result<Self> {
        let (view, key, mut tasks) = (watch::Sender::default(), Arc::new(key), JoinSet::new());
        let log = SharedLog {
            log: cluster.log("connectors").await?,
            key: key.clone(),
            view: view.clone(),
        };
        let (reader, log) = (log.first_reading(&cluster, if_empty).await?, Arc::new(log));
        let follower = log.clone();
        tasks.spawn(async move { follower.follow(reader).await });
        Ok(Self {
            view,
            key,
            store: Store::Topics { cluster, log, _follower: tasks },
            writing: Mutex::default(),
        })
    }

    /// Makes a shared log ready for changes. One that is new, or that the first release wrote, gets
    /// its first snapshot, once `carry_over` has been called with each definition.
    pub async fn prepare(
        &self,
        carry_over: impl AsyncFn(&Self, &Definition),
    ) -> anyhow::Result<()> {
        let Store::Topics { cluster, log, .. } = &self.store else { return Ok(()) };
        let lacks_snapshot = || self.view.borrow().progress.snapshot.is_none();
        if lacks_snapshot() {
            self.show_key().await?;
            log.wait_for_old_workers(cluster).await?;
            for definition in self.definitions().iter().take_while(|_| lacks_snapshot()) {
                if let Some(digest) = definition.digest() {
                    components::topic(cluster, digest).await?;
                }
                carry_over(self, definition).await;
            }
        }
        while lacks_snapshot() {
            // It fails where another worker's mark or snapshot comes between.
            if let Err(error) = log.write_snapshot().await {
                log.reach(None).await?;
                tracing::debug!("{error:#}");
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
        if !log.log.is_marked().await? {
            log.log.mark().await?;
        }
        Ok(())
    }

    /// Keeps a shared log short. It is to be awaited to its end, which soon follows `stopping`.
    pub async fn compact_until(&self, stopping: &CancellationToken) {
        if let Store::Topics { log, .. } = &self.store {
            log.compact_until(stopping).await;
        }
    }

    /// The first worker's nameless entry counts, and a worker with another key cannot open it.
    async fn show_key(&self) -> anyhow::Result<()> {
        self.commit(String::new(), 1, None).await.map(drop)
    }

    async fn read_file(&self) -> anyhow::Result<()> {
        let Store::File(store) = &self.store else { return Ok(()) };
        let store = store.clone();
        let entries = spawn_blocking(move || store.entries()).await??;
        self.apply(&entries)
    }

    fn apply(&self, entries: &[Vec<u8>]) -> anyhow::Result<()> {
        let mut applied = Ok(());
        self.view.send_modify(|view| {
            applied = entries.iter().try_for_each(|stored| view.rows.apply(stored, &self.key));
        });
        applied
    }

    /// After a fault of its file, fails until that can be written again.
    pub async fn check(&self) -> anyhow::Result<()> {
        let _writing = match &self.store {
            Store::File(_) => self.writing.lock().await,
            Store::Topics { .. } => return Ok(()),
        };
        self.recover().await
    }

    async fn recover(&self) -> anyhow::Result<()> {
        let Store::File(store) = &self.store else { return Ok(()) };
        let store = store.clone();
        match spawn_blocking(move || store.file.check()).await?.context(FILE_NAME)? {
            // The write that failed may have been stored all the same.
            true => self.read_file().await,
            false => Ok(()),
        }
    }

    pub fn watch(&self) -> watch::Receiver<View> {
        self.view.subscribe()
    }

    /// It is to be dropped at once.
    pub fn view(&self) -> watch::Ref<'_, View> {
        self.view.borrow()
    }

    pub fn row(&self, id: &ConnectorId) -> Row {
        self.view().rows.row(&id.to_string())
    }

    /// In order of name.
    pub fn definitions(&self) -> Vec<Arc<Definition>> {
        self.view().rows.definitions().cloned().collect()
    }

    /// Resolves if the shared log can no longer be followed.
    pub async fn failure(&self) -> String {
        let mut view = self.watch();
        let failed = view.wait_for(|view| view.progress.fault.is_some()).await;
        failed.ok().and_then(|view| view.progress.fault.clone()).unwrap_or_default()
    }

    /// Reads what other workers have stored until now. `false` where the broker does not answer.
    pub async fn catch_up(&self) -> bool {
        match &self.store {
            Store::File(_) => true,
            Store::Topics { log, .. } => log.catch_up().await,
        }
    }

    /// Returns once the view shows it. A worker with no broker has nobody to tell.
    pub async fn record(&self, control: Control) -> anyhow::Result<()> {
        match &self.store {
            Store::File(_) => Ok(()),
            Store::Topics { log, .. } => log.record(&control).await.map(drop),
        }
    }

    /// Replaces `seen`, unless that has changed since. `upload` is the new definition's component.
    pub async fn replace(
        &self,
        id: &ConnectorId,
        seen: &Row,
        definition: Option<&Definition>,
        upload: Option<Bytes>,
    ) -> Result<(), Refusal> {
        let write = self.try_replace(id, seen, definition, upload);
        let outcome = match self.store {
            Store::File(_) => write.await,
            Store::Topics { .. } => timeout(WRITE_TIME, write).await.unwrap_or(Ok(None)),
        };
        match outcome.context("cannot store a change").map_err(Refusal::internal)? {
            Some(true) => Ok(()),
            Some(false) => Err(Refusal::new(
                StatusCode::CONFLICT,
                format!("{id} was changed meanwhile; try again"),
            )),
            None => Err(Refusal::unavailable(
                "the broker did not confirm the change in time; it may still take effect",
            )),
        }
    }

    /// Whether it counted, if that is known.
    async fn try_replace(
        &self,
        id: &ConnectorId,
        seen: &Row,
        definition: Option<&Definition>,
        upload: Option<Bytes>,
    ) -> anyhow::Result<Option<bool>> {
        let _writing = self.writing.lock().await;
        self.recover().await?;
        // A snapshot can raise the revision of a name that is free.
        let is_as_seen = |row: &Row| match &seen.definition {
            None => row.definition.is_none(),
            Some(_) => row.definition.is_some() && row.revision == seen.revision,
        };
        let mut upload = definition.and_then(Definition::digest).zip(upload);
        while let Some(row) = Some(self.row(id)).filter(is_as_seen) {
            if let Some((digest, bytes)) = upload.take() {
                self.put_component(digest, bytes).await?;
            }
            let counts = self.commit(id.to_string(), row.revision + 1, definition).await?;
            if let (Store::File(store), Some(digest)) =
                (&self.store, seen.definition.as_ref().and_then(|old| old.digest()))
                && !self.view().rows.uses(digest)
            {
                let _ = std::fs::remove_file(store.component_path(digest));
            }
            if counts != Some(false) {
                return Ok(counts);
            }
        }
        Ok(Some(false))
    }

    async fn commit(
        &self,
        name: String,
        revision: u64,
        definition: Option<&Definition>,
    ) -> anyhow::Result<Option<bool>> {
        let entry = self.key.seal(name, revision, definition)?;
        let stored = serde_json::to_vec(&entry)?;
        self.view.send_if_modified(|view| {
            view.rows.awaited = (entry.nonce.clone(), None);
            false
        });
        match &self.store {
            Store::File(store) => {
                let store = store.clone();
                let put = move || store.put(&entry.name, &stored).map(|()| stored);
                self.apply(&[spawn_blocking(put).await??])?;
            }
            Store::Topics { log, .. } => log.append(&stored).await.map(drop)?,
        }
        Ok(self.view().rows.awaited.1)
    }

    pub async fn put_component(&self, digest: &str, bytes: Bytes) -> anyhow::Result<()> {
        match &self.store {
            Store::File(store) => {
                let (store, digest) = (store.clone(), digest.to_owned());
                spawn_blocking(move || store.put_component(&digest, &bytes)).await?
            }
            Store::Topics { cluster, .. } => components::put(cluster, digest, &bytes).await,
        }
    }

    /// The caller checks it against its digest.
    pub async fn component(&self, digest: &str) -> anyhow::Result<Vec<u8>> {
        match &self.store {
            Store::File(store) => {
                let path = store.component_path(digest);
                Ok(spawn_blocking(move || std::fs::read(path)).await??)
            }
            Store::Topics { cluster, .. } => components::get(cluster, digest).await,
        }
    }
}
