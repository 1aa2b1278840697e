//! What a partition's consumer shares with the entries that it has passed on.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU32};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tokio::sync::Notify;

use crate::sync::lock;
use crate::topic::split_partition_name;
use crate::wire::EntryId;

#[derive(Default)]
pub struct PartitionState {
    /// The full name of the partition, or of a topic that has none.
    pub name: String,
    pub topic: String,
    pub index: Option<u32>,
    /// When it last subscribed. Before that, the name may have stood for another topic.
    pub subscribed: Mutex<Option<Instant>>,
    /// Messages that wait in the consumer's queue.
    pub queued: AtomicI64,
    pub lag: Mutex<Option<u64>>,
    /// Tells the partition's task to look at this state.
    pub changed: Notify,
    /// Rises whenever the broker takes back what is unacknowledged.
    generation: AtomicU32,
    /// Entries were dropped unacknowledged, so the broker has to send them again.
    wants_redelivery: AtomicBool,
    /// The two above change only under this lock.
    entries: Mutex<Entries>,
}

/// Those of the present generation.
#[derive(Default)]
struct Entries {
    /// How many the caller has been given and has not settled.
    held: usize,
    acks: Vec<EntryId>,
}

impl PartitionState {
    pub fn new(name: &str) -> Arc<Self> {
        let (topic, index) = split_partition_name(name);
        Arc::new(Self { name: name.into(), topic: topic.into(), index, ..Self::default() })
    }

    pub fn is_persistent(&self) -> bool {
        !self.name.starts_with("non-persistent:")
    }

    pub fn generation(&self) -> u32 {
        self.generation.load(SeqCst)
    }

    pub fn wants_redelivery(&self) -> bool {
        self.wants_redelivery.load(SeqCst)
    }

    /// Otherwise the broker will send that generation's entries again, to this consumer or another.
    pub fn is_current(&self, generation: u32) -> bool {
        !self.wants_redelivery() && generation == self.generation()
    }

    /// Counts entries as given to the caller, unless they are no longer current.
    pub fn hold(&self, generation: u32, count: usize) -> bool {
        let mut entries = lock(&self.entries);
        let is_current = self.is_current(generation);
        entries.held += if is_current { count } else { 0 };
        is_current
    }

    /// An earlier generation's ids are dropped. They could name other entries by now, and to
    /// acknowledge only the later of those that come again would have the earlier written last.
    pub fn acknowledge(&self, generation: u32, ids: Vec<EntryId>) {
        let mut entries = lock(&self.entries);
        if generation == self.generation() {
            entries.held -= ids.len();
            entries.acks.extend(ids);
            self.changed.notify_one();
        }
    }

    /// The caller has dropped entries unacknowledged, so none that came after them may be given out.
    pub fn release(&self, generation: u32, count: usize) {
        let mut entries = lock(&self.entries);
        if generation == self.generation() {
            entries.held -= count;
            self.wants_redelivery.store(self.is_persistent(), SeqCst);
            self.changed.notify_one();
        }
    }

    pub fn has_acks(&self) -> bool {
        !lock(&self.entries).acks.is_empty()
    }

    pub fn take_acks(&self) -> Vec<EntryId> {
        std::mem::take(&mut lock(&self.entries).acks)
    }

    /// The broker has taken back what is unacknowledged. `revoke` is called if the caller holds any
    /// of that, and before the caller can let go of it.
    pub fn next_generation(&self, revoke: impl FnOnce()) {
        let mut entries = lock(&self.entries);
        self.generation.fetch_add(1, SeqCst);
        self.wants_redelivery.store(false, SeqCst);
        if std::mem::take(&mut *entries).held > 0 && self.is_persistent() {
            revoke();
        }
    }
}
