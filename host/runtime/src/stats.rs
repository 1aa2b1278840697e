//! What an instance has done, and whether it is getting anywhere.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use tokio::time::Instant;

const ERRORS_KEPT: usize = 5;
/// How long after a reopening its cause is still reported, unless a record settles.
const RECENT_TROUBLE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub received: u64,
    /// Confirmed by the sink, or for a source by the bus.
    pub written: u64,
    pub retries: u64,
    pub dead_letters: u64,
    /// Given up under ATMOST_ONCE.
    pub dropped: u64,
    pub restarts: u64,
    pub connector_errors: u64,
    pub system_errors: u64,
    /// Received and not yet settled.
    pub pending: u64,
    /// Waiting on the bus, where it knows.
    pub lag: Option<u64>,
    /// Milliseconds since the Unix epoch.
    pub last_received: u64,
}

#[derive(Default)]
pub struct Stats(Mutex<Inner>);

#[derive(Default)]
struct Inner {
    counts: Counts,
    /// Why the connector is not open, where it should be.
    trouble: Option<String>,
    /// Since when there has been work and no progress.
    waiting_since: Option<Instant>,
    errors: VecDeque<(Instant, SystemTime, ErrorSource, String)>,
    is_open: bool,
    /// What it was last opened again after, and when, until it settles a record.
    reopened: Option<(Instant, String)>,
    /// The counts when the current minute began.
    minute_start: Counts,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErrorSource {
    Connector,
    System,
}

impl Stats {
    pub fn counts(&self) -> Counts {
        self.lock().counts
    }

    pub fn trouble(&self) -> Option<String> {
        self.lock().trouble.clone()
    }

    /// How long it has had work, or an outage, and made no progress. Zero while it is idle.
    pub fn stuck_for(&self) -> Duration {
        self.lock().waiting_since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// As [`Self::trouble`], but one that crashes again and again is not well between the crashes.
    pub fn recent_trouble(&self) -> Option<String> {
        let inner = self.lock();
        let unproven = inner.reopened.as_ref().filter(|(at, _)| at.elapsed() < RECENT_TROUBLE);
        inner.trouble.clone().or_else(|| unproven.map(|(_, cause)| cause.clone()))
    }

    pub fn is_open(&self) -> bool {
        self.lock().is_open
    }

    /// The last few different errors, oldest first.
    pub fn latest_errors(&self) -> Vec<(SystemTime, ErrorSource, String)> {
        let inner = self.lock();
        inner
            .errors
            .iter()
            .map(|(_, at, source, message)| (*at, *source, message.clone()))
            .collect()
    }

    /// It failed for good, and is to be run anew. What was under way comes again.
    pub fn rerun_after(&self, failure: &str) {
        let is_counted =
            self.lock().errors.back().is_some_and(|(.., last)| failure.starts_with(last));
        if !is_counted {
            self.error(ErrorSource::System, failure);
        }
        self.set_trouble(Some(failure.into()));
        self.update(|counts| (counts.pending, counts.restarts) = (0, counts.restarts + 1));
    }

    pub(crate) fn start_minute(&self) {
        let mut inner = self.lock();
        inner.minute_start = inner.counts;
    }

    pub(crate) fn minute_start(&self) -> Counts {
        self.lock().minute_start
    }

    pub(crate) fn errors_within(&self, age: Duration, source: ErrorSource) -> Vec<String> {
        let inner = self.lock();
        let recent =
            inner.errors.iter().filter(|(at, _, by, _)| at.elapsed() < age && *by == source);
        recent.map(|(.., message)| message.clone()).collect()
    }

    pub(crate) fn received(&self, records: usize) {
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
        self.update(|counts| {
            counts.received += records as u64;
            counts.pending += records as u64;
            counts.last_received = now;
        });
    }

    /// Moves records from `pending` to the count that `outcome` picks.
    pub(crate) fn settled(&self, records: usize, outcome: fn(&mut Counts) -> &mut u64) {
        if records > 0 {
            let mut inner = self.lock();
            (inner.waiting_since, inner.reopened) = (None, None);
            drop(inner);
            self.update(|counts| {
                counts.pending = counts.pending.saturating_sub(records as u64);
                *outcome(counts) += records as u64;
            });
        }
    }

    pub(crate) fn update(&self, change: impl FnOnce(&mut Counts)) {
        let mut inner = self.lock();
        change(&mut inner.counts);
        let busy = inner.counts.pending > 0 || inner.trouble.is_some();
        inner.waiting_since = busy.then(|| inner.waiting_since.unwrap_or_else(Instant::now));
    }

    pub(crate) fn set_trouble(&self, trouble: Option<String>) {
        let mut inner = self.lock();
        inner.is_open = trouble.is_none();
        inner.reopened =
            std::mem::replace(&mut inner.trouble, trouble).map(|cause| (Instant::now(), cause));
        drop(inner);
        self.update(|_| {});
    }

    pub(crate) fn error(&self, source: ErrorSource, message: &str) {
        let mut inner = self.lock();
        match source {
            ErrorSource::Connector => inner.counts.connector_errors += 1,
            ErrorSource::System => inner.counts.system_errors += 1,
        }
        inner.errors.retain(|(.., known)| known != message);
        if inner.errors.len() == ERRORS_KEPT {
            inner.errors.pop_front();
        }
        inner.errors.push_back((Instant::now(), SystemTime::now(), source, message.into()));
    }

    pub(crate) fn stopped(&self) {
        let mut inner = self.lock();
        (inner.waiting_since, inner.is_open) = (None, false);
    }

    fn lock(&self) -> MutexGuard<'_, Inner> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn only_work_without_progress_counts_as_stuck() {
        let (stats, minute) = (Stats::default(), Duration::from_secs(60));
        tokio::time::sleep(minute).await;
        assert_eq!(stats.stuck_for(), Duration::ZERO);
        stats.received(2);
        tokio::time::sleep(minute).await;
        stats.received(1);
        assert_eq!(stats.stuck_for(), minute);
        stats.settled(1, |counts| &mut counts.written);
        assert_eq!(stats.stuck_for(), Duration::ZERO);
        stats.settled(2, |counts| &mut counts.dead_letters);
        tokio::time::sleep(minute).await;
        assert_eq!(stats.stuck_for(), Duration::ZERO);
    }
}
