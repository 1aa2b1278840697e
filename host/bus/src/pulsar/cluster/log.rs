//! A kept topic that any worker appends to and every worker reads, in the one order that it has.

use std::sync::Mutex;

use penstock_pulsar::{
    Access, EntryId, Fault, FaultKind, IfMissing, Pool, SubscriptionProbe, Writer,
};

use super::member::Cluster;
use crate::BusError;
use crate::pulsar::kept::{Contents, KeptTopic, Stored};
use crate::sync::lock;

const KEEPER: &str = "penstock-keeper";

pub struct Log {
    topic: KeptTopic,
    member: String,
    /// Taken out for each write, so that one that fails or is cancelled drops it.
    writer: tokio::sync::Mutex<Option<Writer>>,
    /// Of the latest reader.
    probe: Mutex<Option<SubscriptionProbe>>,
}

impl Cluster {
    /// Makes the topic if need be, and has the broker keep its messages.
    pub async fn log(&self, name: &str) -> Result<Log, BusError> {
        let partition = self.partition(name).await?;
        let topic = KeptTopic { client: self.client.clone(), partition, keeper: KEEPER };
        let attempt = || async {
            let positions = topic.retain(IfMissing::Create).await.map_err(|it| self.advise(it))?;
            topic.secure_from_quotas().await.map(|()| positions)
        };
        let positions = self.client.retrying(format!("keep {}", topic.partition), attempt).await?;
        topic.warn_if_exposed(positions);
        let (writer, probe) = Default::default();
        Ok(Log { topic, member: self.member.clone(), writer, probe })
    }
}

impl Log {
    pub fn topic(&self) -> &str {
        &self.topic.partition
    }

    /// Why messages may be gone from it.
    pub fn causes_of_loss(&self) -> String {
        self.topic.causes_of_loss()
    }

    /// Returns once the message is stored. After a lost connection it may be stored twice.
    pub async fn append(&self, message: &[u8]) -> Result<EntryId, BusError> {
        self.retrying("publish to", || self.try_append(message)).await
    }

    /// Makes one attempt, so the message is never stored twice.
    pub async fn append_once(&self, message: &[u8]) -> Result<EntryId, BusError> {
        self.try_append(message).await.map_err(|fault| BusError::Failed(fault.message))
    }

    async fn try_append(&self, message: &[u8]) -> Result<EntryId, Fault> {
        let mut slot = self.writer.lock().await;
        let mut writer = match slot.take() {
            Some(writer) => writer,
            None => self.topic.writer(&self.member, Access::Shared).await?,
        };
        let stored = writer.send(message).await?;
        *slot = Some(writer);
        Ok(stored)
    }

    /// Its messages, from further and further back until they `are_enough`. Waits out an outage.
    pub async fn read(
        &self,
        are_enough: impl Fn(&[Stored]) -> bool + Sync,
    ) -> Result<(Vec<Stored>, LogReader), BusError> {
        // Its own connection, so that messages that are not taken hold up nobody else.
        let pool = Pool::default();
        let attempt = || async {
            match self.topic.read(&pool, &are_enough).await {
                // It has been deleted. Made anew, it shows that its messages are gone.
                Err(fault) if fault.kind == FaultKind::NotFound => {
                    self.topic.retain(IfMissing::Create).await?;
                    self.topic.read(&pool, &are_enough).await
                }
                read => read,
            }
        };
        let mut contents = self.retrying("read", attempt).await?;
        *lock(&self.probe) = Some(contents.reader.probe());
        Ok((std::mem::take(&mut contents.messages), LogReader(contents)))
    }

    /// The last entry as the broker has it now. It fails while the latest reader is not connected.
    pub async fn end(&self) -> Result<Option<EntryId>, BusError> {
        let probe = lock(&self.probe).clone();
        let probe = probe.ok_or_else(|| BusError::Failed("it has not been read".into()))?;
        probe.last_entry().await.map_err(|fault| BusError::Failed(fault.message))
    }

    /// Whether [`Self::mark`] was ever called. That outlasts the topic's messages.
    pub async fn is_marked(&self) -> Result<bool, BusError> {
        let attempt = || self.topic.writer(&self.member, Access::Shared);
        Ok(self.retrying("publish to", attempt).await?.epoch.is_some())
    }

    /// Other workers' writers have to connect again after it.
    pub async fn mark(&self) -> Result<(), BusError> {
        let mut own = self.writer.lock().await;
        *own = None;
        let attempt = || self.topic.writer(&self.member, Access::TakeOver);
        self.retrying("publish to", attempt).await?.close().await;
        Ok(())
    }

    /// See [`KeptTopic::retain_from_now`].
    pub async fn retain_from_now(&self) -> Result<Option<EntryId>, BusError> {
        self.topic.retain_from_now().await.map_err(|fault| BusError::Failed(fault.message))
    }

    pub async fn release_through(&self, last: EntryId) -> Result<(), BusError> {
        self.topic.release_through(last).await.map_err(|fault| BusError::Failed(fault.message))
    }

    async fn retrying<T, F>(&self, verb: &str, attempt: impl Fn() -> F) -> Result<T, BusError>
    where
        F: Future<Output = Result<T, Fault>>,
    {
        let task = format!("{verb} {}", self.topic.partition);
        Ok(self.topic.client.retrying(task, attempt).await?)
    }
}

/// Goes on where [`Log::read`] ended. It does not reconnect.
pub struct LogReader(Contents);

impl LogReader {
    /// The last entry that has been read.
    pub fn position(&self) -> Option<EntryId> {
        self.0.last
    }

    /// Whether a message TTL would spare the entry, as far as the role can see to that.
    pub fn is_protected(&self, entry: EntryId) -> bool {
        self.0.is_protected(entry)
    }

    /// Whether the ordinary subscription has let go of any message.
    pub fn has_released_any(&self) -> bool {
        self.0.positions.keeper.existing().is_some()
    }

    /// The next entry's message, unless it is a chunk that does not complete one.
    pub async fn next(&mut self) -> Result<Option<Stored>, BusError> {
        let (id, message) =
            self.0.reader.next_entry().await.map_err(|it| BusError::Failed(it.message))?;
        let is_new = Some(id) > self.0.last;
        self.0.last = self.0.last.max(Some(id));
        Ok(message.filter(|_| is_new).map(|message| Stored::new(id, &message)))
    }
}
