//! Entries that are done, as commands for the broker.

use std::collections::{BTreeSet, VecDeque};

use magnetar_proto::pb::{self, command_ack::AckType};

use crate::wire::EntryId;
use crate::wire::frame::{Frame, command};

const ACKS_PER_COMMAND: usize = 1000;

pub enum Acks {
    /// One by one, since a cumulative acknowledgement could pass an entry that is not done.
    Individual,
    /// For a compacted view. The entries that it leaves out never come, so they would stay in the
    /// backlog, and all after them would be read again.
    Cumulative { received: VecDeque<EntryId>, done: BTreeSet<EntryId> },
}

impl Acks {
    pub fn new(reads_compacted: bool) -> Self {
        match reads_compacted {
            true => Self::Cumulative { received: VecDeque::new(), done: BTreeSet::new() },
            false => Self::Individual,
        }
    }

    pub fn received(&mut self, id: EntryId) {
        if let Self::Cumulative { received, .. } = self {
            received.push_back(id);
        }
    }

    pub fn commands(&mut self, consumer_id: u64, ids: &[EntryId]) -> Vec<Frame> {
        let ack = |kind: AckType, ids: &[EntryId]| {
            command!(Ack, ack: pb::CommandAck {
                consumer_id,
                ack_type: kind.into(),
                message_id: ids.iter().map(|&id| id.into()).collect(),
                ..Default::default()
            })
        };
        match self {
            Self::Individual => {
                ids.chunks(ACKS_PER_COMMAND).map(|ids| ack(AckType::Individual, ids)).collect()
            }
            Self::Cumulative { received, done } => {
                done.extend(ids);
                let last =
                    std::iter::from_fn(|| received.pop_front_if(|id| done.remove(id))).last();
                Vec::from_iter(last.map(|last| ack(AckType::Cumulative, &[last])))
            }
        }
    }
}
