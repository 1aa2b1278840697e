//! Positions in a partition.

use magnetar_proto::pb;

/// Where an entry is stored. Pulsar writes -1 for "none".
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct EntryId {
    /// A partition is a series of ledgers, whose ids rise.
    pub ledger: i64,
    /// Its place in the ledger.
    pub entry: i64,
}

impl EntryId {
    /// Before every entry.
    pub const EARLIEST: Self = Self { ledger: -1, entry: -1 };

    /// `None` where it stands for no entry.
    pub fn existing(self) -> Option<Self> {
        (self.entry >= 0).then_some(self)
    }
}

impl From<&pb::MessageIdData> for EntryId {
    fn from(id: &pb::MessageIdData) -> Self {
        Self { ledger: id.ledger_id.cast_signed(), entry: id.entry_id.cast_signed() }
    }
}

impl From<EntryId> for pb::MessageIdData {
    fn from(id: EntryId) -> Self {
        let (ledger_id, entry_id) = (id.ledger.cast_unsigned(), id.entry.cast_unsigned());
        Self { ledger_id, entry_id, ..Self::default() }
    }
}
