//! Reading a kept topic from the latest place that still has a snapshot after it.

use std::time::SystemTime;

use penstock_pulsar::{EntryId, Fault, IfMissing, Message, Pool};

use super::gapless::GaplessReader;
use super::retention::Positions;
use super::{KeptTopic, MESSAGE_OVERHEAD};
use crate::pulsar::prefix::open_reader;

pub struct Stored {
    pub position: EntryId,
    /// Empty where it is damaged.
    pub payload: Vec<u8>,
    /// Geo-replication brought it from another cluster.
    pub is_replicated: bool,
    pub published: SystemTime,
}

impl Stored {
    pub fn new(position: EntryId, message: &Message) -> Self {
        Self {
            position,
            payload: message.payload().unwrap_or_default(),
            is_replicated: message.is_replicated(),
            published: message.publish_time(),
        }
    }

    /// What it adds to the backlog.
    pub fn size(&self) -> usize {
        self.payload.len() + MESSAGE_OVERHEAD
    }
}

pub struct Contents {
    /// All that the broker has, unless fewer were enough.
    pub messages: Vec<Stored>,
    /// The last entry of the topic.
    pub last: Option<EntryId>,
    pub positions: Positions,
    /// It goes on after `last`.
    pub reader: GaplessReader,
}

impl Contents {
    /// Whether a message TTL would spare the entry, as far as the role can see to that.
    pub fn is_protected(&self, entry: EntryId) -> bool {
        self.positions.compaction.unwrap_or(self.positions.keeper) < entry
    }
}

impl KeptTopic {
    /// Also makes the subscriptions that are missing. Messages are read from further and further
    /// back until they `are_enough`.
    pub async fn read(
        &self,
        pool: &Pool,
        are_enough: impl Fn(&[Stored]) -> bool,
    ) -> Result<Contents, Fault> {
        let positions = self.retain(IfMissing::Fail).await?;
        let further_back = positions.compaction.filter(|position| *position < positions.keeper);
        for start in [positions.keeper].into_iter().chain(further_back) {
            let contents = self.read_after(pool, start, positions).await?;
            if are_enough(&contents.messages) {
                return Ok(contents);
            }
        }
        self.read_after(pool, EntryId::EARLIEST, positions).await
    }

    async fn read_after(
        &self,
        pool: &Pool,
        start: EntryId,
        positions: Positions,
    ) -> Result<Contents, Fault> {
        let name = format!("penstock-reader-{:x}", fastrand::u64(..));
        let reader = open_reader(&self.client, pool, &self.partition, &name, Some(start)).await?;
        let mut reader = GaplessReader::new(reader).await?;
        let last = reader.probe().last_entry().await?;
        let (mut messages, mut reached) = (Vec::new(), start);
        while last.is_some_and(|last| reached < last) {
            let (id, message) = reader.next_stored_entry().await?;
            // Chunks that never become whole are of a write that was never confirmed.
            messages
                .extend(message.filter(|_| id > start).map(|message| Stored::new(id, &message)));
            reached = id;
        }
        Ok(Contents { messages, last, positions, reader })
    }
}
