//! What becomes of each record that a sink was given: acknowledged, retried or dead-lettered.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use penstock_bus::{BusError, DeadLetter, Delivery};
use penstock_record::Batch;
use penstock_sandbox::{Disposition, Failure, Fault};
use penstock_spec::{ConnectorSpec, Guarantee};
use tokio::time::Instant;

use super::backlog::{Backlog, Item, Outcome};
use super::origins::Origins;
use crate::stats::ErrorSource;
use crate::supervisor::Supervisor;
use crate::{Stats, backoff};

/// Each kind of notice about records is logged at most this often.
const NOTICE_INTERVAL: Duration = Duration::from_secs(5);

pub struct DeliveryTracker {
    label: String,
    stats: Arc<Stats>,
    max_retries: Option<u32>,
    retry_delay: Option<Duration>,
    at_most_once: bool,
    backlog: Backlog,
    origins: Origins,
    /// The records of the write that is under way.
    writing: Vec<Item>,
    /// Falls to one after a trap and doubles with each write, which finds a record that causes it.
    isolating_limit: usize,
    paused_until: Option<Instant>,
    last_notices: HashMap<&'static str, Instant>,
}

impl DeliveryTracker {
    pub fn new(spec: &ConnectorSpec, supervisor: &Supervisor) -> Self {
        Self {
            label: supervisor.label.clone(),
            stats: supervisor.stats.clone(),
            max_retries: spec.sink.max_retries,
            retry_delay: spec.sink.redelivery_delay,
            at_most_once: spec.guarantee == Guarantee::AtMostOnce,
            backlog: Backlog::new(spec.sink.ordering),
            origins: Origins::new(spec.sink.ordering),
            writing: Vec::new(),
            isolating_limit: usize::MAX,
            paused_until: None,
            last_notices: HashMap::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.backlog.is_empty()
    }

    pub fn has_room(&self) -> bool {
        self.backlog.has_room()
    }

    /// Whether writes wait for the outside system to come back.
    pub fn is_paused(&self) -> bool {
        self.paused_until.is_some()
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.paused_until.or(self.backlog.next_due())
    }

    pub async fn accept(&mut self, delivery: Delivery) -> Result<(), BusError> {
        let Delivery { batch, undecodable, mut origin } = delivery;
        self.stats.received(batch.len());
        if let Some(first) = undecodable.first() {
            origin.dead_letter(&undecodable).await?;
            self.stats.settled(undecodable.len(), |counts| &mut counts.dead_letters);
            self.notice("was dead-lettered", &first.reason);
        }
        let mut except: Vec<_> = undecodable.iter().map(|letter| letter.index).collect();
        except.sort_unstable();
        match self.backlog.add(batch, &except) {
            Some(number) if !self.at_most_once => self.origins.add(number, origin),
            _ => origin.acknowledge(),
        }
        Ok(())
    }

    pub fn begin_write(&mut self, most_records: usize) -> Option<Arc<Batch>> {
        let now = Instant::now();
        self.paused_until = self.paused_until.filter(|until| *until > now);
        if self.is_paused() {
            return None;
        }
        let write = self.backlog.take(now, most_records.min(self.isolating_limit))?;
        self.writing = write.items;
        Some(write.batch)
    }

    pub async fn end_write(
        &mut self,
        answer: Result<&[Failure], &Fault>,
        supervisor: &mut Supervisor,
    ) -> Result<(), BusError> {
        let now = Instant::now();
        let whole_write;
        let failures = match answer {
            Ok(failures) => {
                self.isolating_limit = self.isolating_limit.saturating_mul(2);
                self.pause_for_outage(failures, supervisor, now);
                failures
            }
            Err(fault) => {
                whole_write = self.failures_after(fault);
                &whole_write
            }
        };
        let (mut outcomes, mut letters) = (Vec::new(), Vec::new());
        for failure in failures {
            let item = self.writing[failure.index];
            outcomes.push((
                failure.index,
                self.decide(item, failure, now).unwrap_or_else(|reason| {
                    letters.push((item, reason));
                    Outcome::Abandoned
                }),
            ));
        }
        let retries =
            outcomes.iter().filter(|(_, v)| matches!(v, Outcome::Again { counts: true, .. }));
        self.stats.update(|counts| counts.retries += retries.count() as u64);
        let abandoned = letters.len();
        self.abandon(letters).await?;
        let settlement = self.backlog.settle(&std::mem::take(&mut self.writing), &outcomes);
        self.stats.settled(settlement.written, |counts| &mut counts.written);
        for number in settlement.complete {
            self.origins.settle(number);
        }
        if settlement.written + abandoned > 0 && !self.is_paused() {
            supervisor.progressed();
        }
        Ok(())
    }

    /// Dead-letters every record that is not settled, and acknowledges nothing.
    pub async fn abandon_all(&mut self, reason: &str) -> Result<(), BusError> {
        let items = std::mem::take(&mut self.writing).into_iter().chain(self.backlog.drain());
        let letters = items.map(|item| (item, reason.to_owned())).collect();
        self.abandon(letters).await
    }

    /// Lets go of every record that is not settled, so that the bus delivers it again.
    pub fn forget_all(&mut self) {
        tracing::info!(
            "{}: the records under way may have gone to another consumer, so it starts again from \
             the first that is unacknowledged",
            self.label
        );
        self.backlog.clear();
        self.writing.clear();
        self.origins.clear();
        self.stats.update(|counts| {
            let forgotten = std::mem::take(&mut counts.pending);
            counts.dropped += if self.at_most_once { forgotten } else { 0 };
        });
    }

    fn pause_for_outage(
        &mut self,
        failures: &[Failure],
        supervisor: &mut Supervisor,
        now: Instant,
    ) {
        let mut outages = failures.iter().filter_map(|failure| match failure.disposition {
            Disposition::Unavailable(delay) => Some((delay, &failure.reason)),
            _ => None,
        });
        // Records that were only held back behind a retry need not stop others that get through.
        let retrying = failures.iter().any(|f| matches!(f.disposition, Disposition::Retry(_)));
        let Some((first_delay, cause)) = outages.next() else { return };
        let asked = outages.map(|(delay, _)| delay).fold(first_delay, Option::max);
        if asked.is_some() || !retrying || failures.len() == self.writing.len() {
            let backoff = supervisor.outage(cause);
            self.paused_until = Some(now + asked.map_or(backoff, at_least_briefly));
        }
    }

    /// A trap counts against a record only when no other can have caused it.
    fn failures_after(&mut self, fault: &Fault) -> Vec<Failure> {
        let disposition = match fault {
            Fault::Crashed(_) if self.writing.len() == 1 => Disposition::Retry(None),
            _ => Disposition::Unavailable(None),
        };
        if matches!(fault, Fault::Crashed(_) | Fault::TimedOut(_)) {
            self.isolating_limit = 1;
        }
        let explained = self.at_most_once || self.writing.len() == 1;
        let reason = if explained { fault.to_string() } else { String::new() };
        let failure = |index| Failure { index, disposition, reason: reason.clone() };
        (0..self.writing.len()).map(failure).collect()
    }

    /// When to write the record again, or the reason to give it up.
    fn decide(&mut self, item: Item, failure: &Failure, now: Instant) -> Result<Outcome, String> {
        let reason = &failure.reason;
        match failure.disposition {
            _ if self.at_most_once => Err(reason.clone()),
            Disposition::Reject => Err(reason.clone()),
            Disposition::Unavailable(_) => Ok(Outcome::Again { at: now, counts: false }),
            Disposition::Retry(_) if self.max_retries.is_some_and(|most| item.attempts >= most) => {
                Err(format!("failed {} times: {reason}", item.attempts + 1))
            }
            Disposition::Retry(asked) => {
                self.notice("will be retried", reason);
                let failures = item.attempts.saturating_add(1);
                let backoff = || backoff::after(failures, backoff::LONGEST_RETRY_WAIT);
                let delay =
                    asked.map(at_least_briefly).or(self.retry_delay).unwrap_or_else(backoff);
                Ok(Outcome::Again { at: now + delay, counts: true })
            }
        }
    }

    async fn abandon(&mut self, records: Vec<(Item, String)>) -> Result<(), BusError> {
        let Some((_, reason)) = records.first() else { return Ok(()) };
        if self.at_most_once {
            self.notice("was dropped, as ATMOST_ONCE asks", reason);
            self.stats.settled(records.len(), |counts| &mut counts.dropped);
            return Ok(());
        }
        self.notice("was dead-lettered", reason);
        let mut by_delivery: BTreeMap<u64, Vec<DeadLetter>> = BTreeMap::new();
        for (Item { delivery, index, .. }, reason) in records {
            by_delivery.entry(delivery).or_default().push(DeadLetter { index, reason });
        }
        for (delivery, letters) in by_delivery {
            let origin = self.origins.get_mut(delivery).expect("unsettled records have an origin");
            origin.dead_letter(&letters).await?;
            self.stats.settled(letters.len(), |counts| &mut counts.dead_letters);
        }
        Ok(())
    }

    fn notice(&mut self, what: &'static str, reason: &str) {
        if self.last_notices.get(what).is_none_or(|at| at.elapsed() >= NOTICE_INTERVAL) {
            self.last_notices.insert(what, Instant::now());
            self.stats.error(ErrorSource::Connector, reason);
            tracing::warn!("{}: a record {what}: {reason}", self.label);
        }
    }
}

/// `Retry-After: 0` must not become a busy loop.
fn at_least_briefly(delay: Duration) -> Duration {
    delay.max(Duration::from_millis(50))
}
