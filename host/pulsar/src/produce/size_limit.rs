//! A topic's own limit on the size of an entry, which a broker reveals only by refusing one.
//!
//! The broker goes on to store the entries behind one that it refuses. So an entry that is larger
//! than any stored so far is a trial, and nothing is sent behind it until it is answered.
//!
//! A limit can also be lowered at any time. Where records have sequences of their own, an entry that is
//! stored behind a refused one makes that pass for a repeat, even in a later run. So there no entry
//! follows a larger one that is unanswered.

use std::ops::RangeInclusive;

use magnetar_proto::pb;

use crate::fault::{Fault, FaultKind};

#[derive(Default)]
pub struct SizeLimit {
    largest_stored: usize,
    pub smallest_refused: Option<usize>,
    /// Brokers have exempted chunks from the limit since Pulsar 2.10.
    has_stored_chunks: bool,
    trial: Option<Trial>,
    /// Of the unanswered entries, chunks apart: the first one's sequence, and the last one's size.
    unanswered: Option<(u64, usize)>,
}

struct Trial {
    /// `None` for chunks.
    size: Option<usize>,
    sequences: RangeInclusive<u64>,
    before: Progress,
}

/// The position to send from, and the highest sequence that the broker has been sent.
pub type Progress = (u64, Option<u64>);

pub fn is_size_refusal(error: &pb::CommandSendError) -> bool {
    error.error() == pb::ServerError::NotAllowedError
        && error.message.contains("maximum message size")
}

pub fn too_large() -> Fault {
    let message = "a record is over the topic's limit on size, even in chunks: raise that with \
                   `pulsar-admin topicPolicies set-max-message-size`";
    Fault::new(FaultKind::Fatal, message)
}

impl SizeLimit {
    pub fn awaits_answer(&self) -> bool {
        self.trial.is_some()
    }

    /// Whether a limit that refuses an unanswered entry would refuse one of this size too.
    pub fn cannot_overtake(&self, size: Option<usize>) -> bool {
        self.unanswered.is_none_or(|(_, largest)| size >= Some(largest))
    }

    /// Whether [`Self::cannot_overtake`] has spoken for the entries behind this one.
    pub fn has_guarded(&self, sequence: u64) -> bool {
        self.unanswered.is_some_and(|(first, _)| first <= sequence)
    }

    /// `size` is `None` for chunks.
    pub fn sending(
        &mut self,
        size: Option<usize>,
        sequences: RangeInclusive<u64>,
        before: Progress,
    ) {
        if let Some(size) = size {
            self.unanswered.get_or_insert((*sequences.start(), size)).1 = size;
        }
        if size.map_or(!self.has_stored_chunks, |size| size > self.largest_stored) {
            self.trial = Some(Trial { size, sequences, before });
        }
    }

    /// Everything that was sent is stored.
    pub fn all_stored(&mut self) {
        self.unanswered = None;
        match self.trial.take().map(|trial| trial.size) {
            Some(Some(size)) => self.largest_stored = size,
            Some(None) => self.has_stored_chunks = true,
            None => {}
        }
    }

    /// Where to go on from, if the entry was a trial. Otherwise the limit has just been lowered.
    pub fn refused(&mut self, sequence: u64) -> Result<Option<Progress>, Fault> {
        let Some(trial) = self.trial.take_if(|trial| trial.sequences.contains(&sequence)) else {
            return Ok(None);
        };
        self.smallest_refused = Some(trial.size.ok_or_else(too_large)?);
        self.unanswered.take_if(|(first, _)| trial.sequences.contains(first));
        Ok(Some(trial.before))
    }
}
