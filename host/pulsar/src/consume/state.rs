//! What a partition's consumer shares with the entries that it has passed on.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU32};
use std::sync::{Arc, Mutex};

use tokio::sync::Notify;

use crate::topic::split_partition_name;
use crate::wire::EntryId;

#[derive(Default)]
pub struct PartitionState {
    /// The full name of the partition, or of a topic that has none.
    pub name: String,
    pub topic: String,
    pub index: Option<u32>,
    /// Rises whenever the broker takes back what is unacknowledged.
    pub generation: AtomicU32,
    /// Messages that wait in the consumer's queue.
    pub queued: AtomicI64,
    pub acks: Mutex<Vec<EntryId>>,
    /// Messages were dropped unacknowledged, so the broker has to send them again.
    pub wants_redelivery: AtomicBool,
    pub lag: Mutex<Option<u64>>,
    /// Tells the partition's task to look at the above.
    pub changed: Notify,
}

impl PartitionState {
    pub fn new(name: &str) -> Arc<Self> {
        let (topic, index) = split_partition_name(name);
        Arc::new(Self { name: name.into(), topic: topic.into(), index, ..Self::default() })
    }
}
