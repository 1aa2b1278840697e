//! Messages that the caller has been given, and the entries behind them.

use std::sync::Arc;

use penstock_record::Batch;

use super::decode::{Decoded, Undecodable};
use super::entry::RawEntry;
use super::state::PartitionState;
use crate::schema::SchemaInfo;
use crate::wire::EntryId;

/// Messages that are acknowledged together.
pub struct Received {
    /// A record for each message. It is never empty.
    pub batch: Arc<Batch>,
    /// In the order of the batch.
    pub undecodable: Vec<Undecodable>,
    /// To be kept until the records are dealt with.
    pub unacknowledged: Unacknowledged,
}

/// The entries behind a batch. If it is dropped, the broker sends again all that their partitions
/// have unacknowledged.
pub struct Unacknowledged {
    /// They are whole, so none is acknowledged while a message of it is not done. Each run of them
    /// has its partition and generation.
    entries: Vec<(Arc<PartitionState>, u32, Vec<EntryId>)>,
    pub(super) originals: Decoded,
}

impl Unacknowledged {
    pub(super) fn new() -> Self {
        Self { entries: Vec::new(), originals: Decoded::default() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// `false` for an entry that the broker has taken back meanwhile.
    pub(super) fn add(&mut self, raw: &RawEntry) -> bool {
        if !raw.partition.hold(raw.generation, 1 + raw.other_chunks.len()) {
            return false;
        }
        let ids = std::iter::once(raw.id).chain(raw.other_chunks.iter().copied());
        match self.entries.last_mut() {
            Some((partition, generation, known))
                if Arc::ptr_eq(partition, &raw.partition) && *generation == raw.generation =>
            {
                known.extend(ids);
            }
            _ => self.entries.push((raw.partition.clone(), raw.generation, ids.collect())),
        }
        true
    }

    /// The records, in the same places, with their keys and values as they were published.
    pub fn originals(&self) -> &Batch {
        &self.originals.batch
    }

    /// The schema that the record at `index` was published with.
    pub fn original_schema(&self, index: usize) -> Option<&SchemaInfo> {
        let schema = self.originals.batch.parts().entries[index].schema?;
        Some(&self.originals.schemas[schema as usize].info)
    }

    /// Frees their memory. They must not be asked for after this.
    pub fn drop_originals(&mut self) {
        self.originals = Decoded::default();
    }

    /// The broker is told shortly. Batches may be acknowledged in any order.
    pub fn acknowledge(mut self) {
        for (partition, generation, ids) in self.entries.drain(..) {
            partition.acknowledge(generation, ids);
        }
    }
}

impl Drop for Unacknowledged {
    fn drop(&mut self) {
        for (partition, generation, ids) in &self.entries {
            partition.release(*generation, ids.len());
        }
    }
}
