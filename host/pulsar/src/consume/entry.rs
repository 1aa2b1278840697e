//! Entries as they come from the broker.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use bytes::Bytes;
use magnetar_proto::pb;
use tokio::sync::OwnedSemaphorePermit;

use super::state::PartitionState;
use crate::wire::{EntryId, frame};

/// An entry as the broker stores it, or the chunks of one message joined.
pub struct RawEntry {
    pub partition: Arc<PartitionState>,
    pub generation: u32,
    pub id: EntryId,
    pub other_chunks: Vec<EntryId>,
    /// Where not empty, a bit for each message of the batch that is still unacknowledged.
    pub unacknowledged: Vec<i64>,
    pub metadata: pb::MessageMetadata,
    pub payload: Bytes,
    /// Why it cannot be decoded, where that is known already.
    pub damage: Option<&'static str>,
}

impl RawEntry {
    pub fn new(
        partition: &Arc<PartitionState>,
        message: pb::CommandMessage,
        entry: Bytes,
    ) -> Box<Self> {
        let (metadata, payload, damage) = frame::split_entry(entry);
        Box::new(Self {
            partition: partition.clone(),
            generation: partition.generation(),
            id: (&message.message_id).into(),
            other_chunks: Vec::new(),
            unacknowledged: message.ack_set,
            metadata,
            payload,
            damage,
        })
    }

    /// Otherwise the broker will send it again, to this consumer or another.
    pub fn is_current(&self) -> bool {
        self.partition.is_current(self.generation)
    }

    /// How many flow permits the broker charged for it.
    pub fn messages(&self) -> i64 {
        match self.unacknowledged.as_slice() {
            [] => self.metadata.num_messages_in_batch().max(1).into(),
            bits => bits.iter().map(|word| i64::from(word.count_ones())).sum(),
        }
    }

    pub fn is_unacknowledged(&self, index: usize) -> bool {
        let bit = |word: &i64| word >> (index % 64) & 1 == 1;
        self.unacknowledged.is_empty() || self.unacknowledged.get(index / 64).is_some_and(bit)
    }
}

/// An entry's share of the queue. Dropping it lets the consumer ask for more.
pub struct QueueSlot {
    partition: Arc<PartitionState>,
    messages: i64,
    _budget: OwnedSemaphorePermit,
}

impl QueueSlot {
    pub fn new(raw: &RawEntry, budget: OwnedSemaphorePermit) -> Self {
        raw.partition.queued.fetch_add(raw.messages(), SeqCst);
        Self { partition: raw.partition.clone(), messages: raw.messages(), _budget: budget }
    }
}

impl Drop for QueueSlot {
    fn drop(&mut self) {
        self.partition.queued.fetch_sub(self.messages, SeqCst);
        self.partition.changed.notify_one();
    }
}
