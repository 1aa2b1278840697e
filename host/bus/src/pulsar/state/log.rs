//! One state topic: taking it over, and writing changes and snapshots to it.

use std::time::{Duration, Instant, SystemTime};

use penstock_pulsar::{Access, EntryId, Fault, FaultKind, IfMissing, Retry, Writer};

use super::format::{self, Header, Snapshot};
use super::reading::{Found, look, lost, read};
use crate::pulsar::kept::{KeptTopic, MESSAGE_OVERHEAD, REFRESH_INTERVAL, Stored};
use crate::{BusError, State, StateChange};

pub const KEEPER: &str = "penstock-state";
/// A write that comes this long after the last snapshot is one, in case a quota has evicted that.
const SNAPSHOT_INTERVAL: Duration = Duration::from_secs(60);
/// The backlog is cut at this size, or at a few snapshots, which bounds what the next process reads.
const BACKLOG_BYTES: usize = 256 << 10;
const BACKLOG_SNAPSHOTS: usize = 4;

/// The topic of an instance that this process has taken over.
pub struct StateLog {
    pub topic: KeptTopic,
    /// Starts the writer's name.
    process: String,
    pub current: Snapshot,
    epoch: Option<u64>,
    /// Taken out for each write, so that one that fails or is cancelled drops it.
    writer: Option<Writer>,
    last: Option<EntryId>,
    /// The last entry that the latest snapshot has made needless.
    superseded: Option<EntryId>,
    snapshot_size: usize,
    /// When the latest snapshot was written, and the bytes of changes since. `None` if one is due.
    since_snapshot: Option<(Instant, usize)>,
    /// When the backlog began, and its bytes.
    backlog: (SystemTime, usize),
}

impl StateLog {
    /// A new state's snapshot.
    pub fn first_snapshot(owner: &str, state: State) -> Snapshot {
        let lineage = Some(format!("{:012x}", fastrand::u64(..1 << 48)));
        Snapshot { header: Header { owner: Some(owner.into()), lineage, moved_to: None }, state }
    }

    /// Takes the topic over. `first` is stored if it never held anything. `accept` sees what it
    /// holds before its writer is fenced off, and may refuse it.
    pub async fn open(
        topic: KeptTopic,
        process: &str,
        first: &Snapshot,
        accept: impl Fn(&Snapshot) -> Result<(), String>,
    ) -> Result<Self, BusError> {
        let attempt = || async {
            topic.secure_from_quotas().await?;
            let mut log = Self::new(topic.clone(), process, Snapshot::default());
            match look(&topic, process).await? {
                Ok(found) => {
                    accept(&found.snapshot).map_err(|cause| Fault::new(FaultKind::Fatal, cause))?;
                    log.superseded = found.superseded;
                }
                Err(mut writer) => {
                    writer.send(&first.encode()).await?;
                    writer.close().await;
                    tracing::info!("keeping checkpoints in {}", topic.partition);
                }
            }
            // The predecessor is fenced off first, so that it cannot write after the reading.
            log.writer = Some(log.connect().await?);
            log.load().await.map(|()| log)
        };
        let task = format!("read the checkpoints in {}", topic.partition);
        let mut log = topic.client.retrying(task, attempt).await?;
        log.refresh().await?;
        Ok(log)
    }

    /// Takes the topic over, and stores `snapshot` whatever it holds.
    pub async fn overwrite(
        topic: KeptTopic,
        process: &str,
        snapshot: Snapshot,
    ) -> Result<(), BusError> {
        Self::new(topic, process, snapshot).write(None).await
    }

    fn new(topic: KeptTopic, process: &str, current: Snapshot) -> Self {
        Self {
            topic,
            process: process.into(),
            current,
            epoch: None,
            writer: None,
            last: None,
            superseded: None,
            snapshot_size: 0,
            since_snapshot: None,
            backlog: (SystemTime::now(), 0),
        }
    }

    async fn load(&mut self) -> Result<(), Fault> {
        let (replayed, contents) = read(&self.topic).await?;
        let Found { snapshot, position, superseded } =
            replayed.found.ok_or_else(|| lost(&self.topic))?;
        self.topic.warn_if_exposed(contents.positions);
        if position <= contents.positions.keeper {
            tracing::info!(
                "going on from the checkpoints in {}, although the backlog of {KEEPER} has expired \
                 or was cleared; to start afresh, delete that topic",
                self.topic.partition
            );
        }
        let began = match contents.is_protected(position) {
            true => contents.messages[0].published,
            false => SystemTime::UNIX_EPOCH,
        };
        self.backlog = (began, contents.messages.iter().map(Stored::size).sum());
        self.snapshot_size = snapshot.encode().len();
        (self.current, self.last, self.superseded) = (snapshot, contents.last, superseded);
        Ok(())
    }

    async fn connect(&mut self) -> Result<Writer, Fault> {
        let access = self.epoch.map_or(Access::TakeOver, Access::Resume);
        let mut opened = self.topic.writer(&self.process, access).await;
        if opened.as_ref().is_err_and(Fault::is_over_quota) {
            self.topic.shrink_backlog(self.superseded).await?;
            opened = self.topic.writer(&self.process, access).await;
            self.backlog.0 = SystemTime::UNIX_EPOCH;
        }
        // The topic may also have been made anew, with no subscriptions and no snapshot.
        let retained = self.topic.retain(IfMissing::Fail).await;
        let writer = opened?;
        (self.epoch, self.since_snapshot) = (writer.epoch, None);
        retained.map(|_| writer)
    }

    pub async fn apply(&mut self, changes: &[StateChange]) -> Result<(), BusError> {
        for (key, value) in changes {
            match value {
                Some(value) => self.current.state.insert(key.clone(), value.clone()),
                None => self.current.state.remove(key),
            };
        }
        let changes = changes.iter().map(|(key, value)| (key, value.as_ref()));
        self.write(Some(&format::encode(None, changes))).await?;
        self.refresh().await
    }

    /// Cuts the backlog down to one snapshot, if it has grown large or old.
    pub async fn refresh(&mut self) -> Result<(), BusError> {
        let (began, bytes) = self.backlog;
        let is_old = began.elapsed().is_ok_and(|age| age >= REFRESH_INTERVAL);
        if !is_old && bytes < BACKLOG_BYTES.max(BACKLOG_SNAPSHOTS * self.snapshot_size) {
            return Ok(());
        }
        // For a moment only the keeper holds the state, so that copy is to be a young one.
        self.write(None).await?;
        let moved = self.topic.retain_from_now().await;
        if moved.is_err() {
            // Connecting again makes the subscription, should it be missing now.
            self.writer = None;
        }
        self.backlog = (SystemTime::now(), 0);
        self.write(None).await?;
        if let Some(superseded) = self.superseded {
            // If it fails, the next one covers it.
            self.topic.release_through(superseded).await.ok();
        }
        Ok(())
    }

    /// Stores `change`, or a snapshot where one is due or there is no change. Waits out an outage.
    pub async fn write(&mut self, change: Option<&[u8]>) -> Result<(), BusError> {
        let client = self.topic.client.clone();
        let mut retry =
            Retry::new(&client, format!("keep checkpoints in {}", self.topic.partition));
        if self.epoch.is_some() {
            retry.succeeded();
        }
        while let Err(fault) = self.try_write(change).await {
            retry.wait(fault).await?;
        }
        retry.succeeded();
        Ok(())
    }

    async fn try_write(&mut self, change: Option<&[u8]>) -> Result<(), Fault> {
        let mut writer = match self.writer.take() {
            Some(writer) => writer,
            None => self.connect().await?,
        };
        // Changes may be written until they add up to the snapshot's own size.
        let change = change.zip(self.since_snapshot).filter(|(change, (taken, bytes))| {
            taken.elapsed() < SNAPSHOT_INTERVAL && bytes + change.len() < self.snapshot_size
        });
        let (stored, size) = match change {
            Some((change, (taken, bytes))) => {
                self.since_snapshot = Some((taken, bytes + change.len()));
                (writer.send(change).await?, change.len())
            }
            None => {
                let snapshot = self.current.encode();
                let stored = writer.send(&snapshot).await?;
                (self.superseded, self.snapshot_size) = (self.last, snapshot.len());
                self.since_snapshot = Some((Instant::now(), 0));
                (stored, snapshot.len())
            }
        };
        (self.writer, self.last) = (Some(writer), Some(stored));
        self.backlog.1 += size + MESSAGE_OVERHEAD;
        Ok(())
    }
}
