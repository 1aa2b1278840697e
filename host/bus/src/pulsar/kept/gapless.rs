//! A reader that fails where it would pass over entries.
//!
//! A message TTL moves a reader's cursor like any other, even past entries that the topic still keeps.

use std::time::Duration;

use penstock_pulsar::{EntryId, Fault, FaultKind, Message, Reader, SubscriptionProbe};

const READ_TIMEOUT_SECONDS: u32 = 30;

pub struct GaplessReader {
    reader: Reader,
    /// Where its cursor began. It acknowledges nothing, so only the broker moves that.
    cursor: EntryId,
    latest: Option<EntryId>,
}

impl GaplessReader {
    pub async fn new(reader: Reader) -> Result<Self, Fault> {
        Ok(Self { cursor: reader.probe().acknowledged().await?, reader, latest: None })
    }

    pub fn probe(&self) -> SubscriptionProbe {
        self.reader.probe()
    }

    /// See [`Reader::next_entry`]. A call that is cancelled can lose an entry.
    pub async fn next_entry(&mut self) -> Result<(EntryId, Option<Message>), Fault> {
        let entry = self.reader.next_entry().await?;
        self.accept(entry.0).await.map(|()| entry)
    }

    /// The same, where the topic is known to have another entry.
    pub async fn next_stored_entry(&mut self) -> Result<(EntryId, Option<Message>), Fault> {
        for _ in 0..READ_TIMEOUT_SECONDS {
            match tokio::time::timeout(Duration::from_secs(1), self.reader.next_entry()).await {
                Ok(Ok(entry)) => return self.accept(entry.0).await.map(|()| entry),
                Ok(Err(fault)) => return Err(fault),
                Err(_) => self.check_cursor().await?,
            }
        }
        Err(Fault::new(FaultKind::Busy, "the broker did not send its messages in time"))
    }

    /// A new ledger, or a marker of the broker's own, makes a gap too.
    async fn accept(&mut self, id: EntryId) -> Result<(), Fault> {
        if self.latest.is_some_and(|latest| id != EntryId { entry: latest.entry + 1, ..latest }) {
            self.check_cursor().await?;
        }
        self.latest = Some(id);
        Ok(())
    }

    async fn check_cursor(&self) -> Result<(), Fault> {
        let cursor = self.reader.probe().acknowledged().await?;
        match cursor != self.cursor && Some(cursor) > self.latest {
            true => Err(Fault::new(FaultKind::Busy, "the broker moved its reader past messages")),
            false => Ok(()),
        }
    }
}
