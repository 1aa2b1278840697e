//! A partition's task: connect, send what is unconfirmed, match the receipts, and do it again.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use magnetar_proto::pb;
use penstock_record::Record;
use tokio::sync::mpsc;
use tokio::time::Instant;

use super::backlog::{Backlog, Job};
use super::encode::{Encoded, Encoder};
use super::options::ProducerOptions;
use super::presence::Presence;
use super::registration::Registration;
use super::size_limit::{SizeLimit, is_size_refusal};
use crate::client::Client;
use crate::fault::{Fault, FaultKind};
use crate::net::{Attachment, Event};
use crate::retry::Retry;
use crate::schema::has_separate_key;
use crate::wire::EntryId;

/// While this many entries wait for receipts, records gather into fuller ones.
const BATCHED_WINDOW: usize = 32;
const UNBATCHED_WINDOW: usize = 1000;
const RECEIPT_TIMEOUT: Duration = Duration::from_secs(60);
/// Where each partition of the records has a producer, idle ones would use up a topic's `maxProducers`.
const SEQUENCED_IDLE_TIMEOUT: Duration = Duration::from_secs(10);

/// The protocol shows deduplication only by remembering a producer's last sequence. So the first
/// entry is sent alone, and the producer then connects again to ask.
#[derive(PartialEq, Eq)]
enum DeduplicationCheck {
    NothingStoredYet,
    Due,
    Done,
}

pub struct Sender {
    registration: Registration,
    options: Arc<ProducerOptions>,
    jobs: mpsc::Receiver<Job>,
    backlog: Backlog,
    /// Added to a position to give the producer's own sequence for it.
    sequence_offset: Option<u64>,
    last_stored: Option<EntryId>,
    check: DeduplicationCheck,
}

/// The work of a partition that is gone.
pub struct Stranded {
    pub partition: String,
    pub name: String,
    pub options: Arc<ProducerOptions>,
    /// These come before those in `jobs`.
    pub waiting: Vec<Job>,
    pub jobs: mpsc::Receiver<Job>,
}

/// What lasts for one attachment.
struct Session {
    attachment: Attachment,
    /// The sequence of each frame that awaits its receipt, and the position which that confirms.
    in_flight: VecDeque<(u64, u64)>,
    sent: u64,
    /// The highest sequence that the broker had on attaching, and the highest that it has now.
    inherited: Option<u64>,
    highest: Option<u64>,
    progressed: Instant,
    size_limit: SizeLimit,
    /// The next entry and its position, while it may not follow those in flight.
    waiting: Option<(u64, Encoded)>,
}

impl Sender {
    pub fn new(
        partition: String,
        name: String,
        options: Arc<ProducerOptions>,
        jobs: mpsc::Receiver<Job>,
        checks_deduplication: bool,
    ) -> Self {
        use DeduplicationCheck::{Done, NothingStoredYet};
        Self {
            registration: Registration::new(partition, name, options.clone()),
            options,
            jobs,
            backlog: Backlog::default(),
            sequence_offset: None,
            last_stored: None,
            check: if checks_deduplication { NothingStoredYet } else { Done },
        }
    }

    /// With `may_strand`, it gives its work back if the partition is no longer one of its topic's.
    pub async fn run(mut self, client: &Client, may_strand: bool) -> Option<Stranded> {
        let mut retry = Retry::new(client, format!("publish to {}", self.registration.partition));
        let mut presence = Presence::default();
        let error = loop {
            if self.backlog.is_empty() {
                self.backlog.push(self.jobs.recv().await?);
            }
            let is_gone = match may_strand {
                true => presence.is_gone(client, &self.registration.partition).await,
                false => Ok(false),
            };
            let outcome = match is_gone {
                Ok(true) => {
                    let Self {
                        registration: Registration { partition, name, .. },
                        options,
                        jobs,
                        ..
                    } = self;
                    return Some(Stranded {
                        partition,
                        name,
                        options,
                        waiting: self.backlog.into_jobs(),
                        jobs,
                    });
                }
                Ok(false) => self.session(client, &mut retry).await,
                Err(fault) => Err(fault),
            };
            let outcome = outcome.map_err(|fault| presence.judge(fault));
            if let Err(fault) = outcome
                && let Err(error) = retry.wait(fault).await
            {
                break error;
            }
        };
        self.backlog.fail(&error);
        while let Some(job) = self.jobs.recv().await {
            job.done.send(Err(error.clone())).ok();
        }
        None
    }

    async fn session(&mut self, client: &Client, retry: &mut Retry<'_>) -> Result<(), Fault> {
        let mut session = self.attach(client).await?;
        loop {
            self.send(&mut session).await?;
            self.backlog.finish(self.last_stored);
            tokio::select! {
                biased;
                event = session.attachment.event() => match event? {
                    Event::SendError(error) if is_size_refusal(&error) => {
                        self.take_back(&mut session, error.sequence_id)?;
                        continue;
                    }
                    event => self.confirm(&mut session, event)?,
                },
                job = self.jobs.recv() => {
                    let Some(job) = job else { return Ok(()) };
                    self.backlog.push(job);
                    while let Ok(job) = self.jobs.try_recv() {
                        self.backlog.push(job);
                    }
                    continue;
                }
                () = tokio::time::sleep_until(session.progressed + RECEIPT_TIMEOUT),
                    if !session.in_flight.is_empty() =>
                {
                    return Err(Fault::new(FaultKind::Busy, "the broker sent no receipt in time"));
                }
                () = tokio::time::sleep_until(session.progressed + SEQUENCED_IDLE_TIMEOUT),
                    if self.backlog.is_empty() && self.options.uses_record_sequences =>
                {
                    session.attachment.close().await;
                    return Ok(());
                }
            }
            retry.succeeded();
            if self.check == DeduplicationCheck::NothingStoredYet && session.in_flight.is_empty() {
                self.check = DeduplicationCheck::Due;
                session.attachment.close().await;
                return Ok(());
            }
        }
    }

    async fn attach(&mut self, client: &Client) -> Result<Session, Fault> {
        let sent = self.backlog.confirmed;
        let schema = self.backlog.job_at(sent).and_then(|job| job.schema.clone());
        let (attachment, inherited) = self.registration.attach(client, schema).await?;
        // A name that the broker knows goes on from its last sequence, or its sends are dropped.
        let next = inherited.map_or(0, |last| last + 1);
        self.sequence_offset.get_or_insert(next.saturating_sub(sent));
        if self.check == DeduplicationCheck::Due
            && inherited.is_none()
            && let Some(report) = self.options.on_deduplication_off
        {
            report(&self.registration.partition);
        }
        if self.check == DeduplicationCheck::Due || inherited.is_some() {
            self.check = DeduplicationCheck::Done;
        }
        let (in_flight, progressed) = (VecDeque::new(), Instant::now());
        Ok(Session {
            attachment,
            in_flight,
            sent,
            inherited,
            highest: inherited,
            progressed,
            size_limit: SizeLimit::default(),
            waiting: None,
        })
    }

    fn has_room(&self, session: &Session) -> bool {
        let ProducerOptions { batching, max_pending_messages, .. } = &*self.options;
        let window = match self.check {
            DeduplicationCheck::NothingStoredYet => 1,
            _ if batching.disabled || batching.by_key => UNBATCHED_WINDOW,
            _ => BATCHED_WINDOW,
        };
        let pending = session.sent - self.backlog.confirmed;
        session.in_flight.len() < window
            && !session.size_limit.awaits_answer()
            && max_pending_messages.is_none_or(|limit| pending < limit.into())
    }

    /// The records from a position on, with their sequences.
    fn numbered(&self, position: u64) -> impl Iterator<Item = (u64, Record<'_>)> {
        let (offset, theirs) =
            (self.sequence_offset.unwrap_or(0), self.options.uses_record_sequences);
        self.backlog.records_from(position).map(move |(position, record)| {
            (record.sequence().filter(|_| theirs).unwrap_or(position + offset), record)
        })
    }

    /// How many of the records that are next to be sent the broker has already.
    fn repeats(&self, session: &Session) -> u64 {
        let is_repeat = |(sequence, _): &(u64, _)| Some(*sequence) <= session.highest;
        self.numbered(session.sent).take_while(is_repeat).count() as u64
    }

    async fn send(&mut self, session: &mut Session) -> Result<(), Fault> {
        while self.has_room(session)
            && let Some((start, entry)) = self.next_entry(session).await?
        {
            if self.options.uses_record_sequences && !session.size_limit.cannot_overtake(entry.size)
            {
                session.waiting = Some((start, entry));
                break;
            }
            if session.in_flight.is_empty() {
                session.progressed = Instant::now();
            }
            let sequences = entry.first_sequence..=entry.last_sequence;
            session.size_limit.sending(entry.size, sequences, (session.sent, session.highest));
            let (end, last_frame) = (start + entry.records, entry.frames.len() - 1);
            for (index, frame) in entry.frames.into_iter().enumerate() {
                let confirms = if index == last_frame { end } else { start };
                session.in_flight.push_back((entry.first_sequence, confirms));
                session.attachment.connection.send(frame).await?;
            }
            (session.sent, session.highest) = (end, session.highest.max(Some(entry.last_sequence)));
        }
        Ok(())
    }

    /// With the position of its first record.
    async fn next_entry(&mut self, session: &mut Session) -> Result<Option<(u64, Encoded)>, Fault> {
        if session.waiting.is_some() {
            return Ok(session.waiting.take());
        }
        let mut repeats = self.repeats(session);
        while repeats > 0 && session.highest != session.inherited {
            // What was sent since attaching vouches for them.
            session.sent += repeats;
            match session.in_flight.back_mut() {
                Some((_, confirms)) => *confirms = session.sent,
                None => self.backlog.confirmed = session.sent,
            }
            repeats = self.repeats(session);
        }
        let Some(job) = self.backlog.job_at(session.sent) else { return Ok(None) };
        let schema = job.schema.as_ref();
        let connection = &session.attachment.connection;
        let schema_version = self.registration.schema_version(connection, schema).await?;
        let encoder = Encoder {
            options: &self.options,
            partition: &self.registration.partition,
            producer_name: &self.registration.name,
            producer_id: session.attachment.id,
            max_message_bytes: connection.max_message_bytes,
            refused: session.size_limit.smallest_refused,
            schema_version,
            binary_key: schema.is_some_and(|schema| has_separate_key(schema)),
        };
        // The sequence that a broker reports may not be on disk yet. So the last repeat is sent
        // all the same: the broker drops it, and its receipt vouches for those before.
        let start = session.sent + repeats.saturating_sub(1);
        let mut records = self.numbered(start).take(if repeats > 0 { 1 } else { usize::MAX });
        let mut entry =
            encoder.encode(records.next().expect("a job holds this position"), records)?;
        if repeats > 0 {
            // Only the last chunk of a record is deduplicated.
            entry.frames.drain(..entry.frames.len() - 1);
        }
        Ok(Some((start, entry)))
    }

    /// Arranges for an entry that was too large to be sent again in smaller ones.
    fn take_back(&mut self, session: &mut Session, sequence: u64) -> Result<(), Fault> {
        if let Some(before) = session.size_limit.refused(sequence)? {
            (session.sent, session.highest) = before;
            session.in_flight.pop_back();
            return Ok(());
        }
        if !(self.options.uses_record_sequences && session.size_limit.has_guarded(sequence)) {
            self.leave_sequences_behind("has lowered its limit on size");
        }
        Err(Fault::new(FaultKind::Busy, "the topic has lowered its limit on size"))
    }

    /// A later entry may have been stored, and the refused one must not pass for a repeat.
    fn leave_sequences_behind(&mut self, cause: &str) {
        self.sequence_offset = None;
        if self.options.uses_record_sequences {
            let Registration { partition, name, .. } = &mut self.registration;
            tracing::warn!("{partition} {cause}, so some records may be stored twice");
            *name = format!("{name}-{:012x}", fastrand::u64(..1 << 48));
        }
    }

    fn confirm(&mut self, session: &mut Session, event: Event) -> Result<(), Fault> {
        match (event, session.in_flight.pop_front()) {
            (Event::Receipt(receipt), Some((sequence, confirms)))
                if receipt.sequence_id == sequence =>
            {
                (self.backlog.confirmed, session.progressed) = (confirms, Instant::now());
                let id = receipt.message_id.as_ref().map(EntryId::from);
                self.last_stored = id.and_then(EntryId::existing).or(self.last_stored);
                if session.in_flight.is_empty() {
                    session.size_limit.all_stored();
                }
                Ok(())
            }
            (Event::SendError(error), _) => {
                // A later entry may have been stored, and the failed one must not pass for a repeat.
                self.sequence_offset = None;
                let mut fault = Fault::from_broker(error.error, &error.message);
                if error.error() == pb::ServerError::ChecksumError {
                    self.leave_sequences_behind("was sent an entry that was damaged on the way");
                    fault.kind = FaultKind::Busy;
                } else if fault.kind == FaultKind::Refused {
                    fault.kind = FaultKind::Fatal;
                }
                Err(fault)
            }
            _ => Err(Fault::new(FaultKind::Busy, "the broker's receipts came out of order")),
        }
    }
}
