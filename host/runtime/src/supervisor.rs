//! Decides what follows a fault: a wait, a fresh instance, or the end.

use std::sync::Arc;
use std::time::Duration;

use penstock_bus::BusError;
use penstock_sandbox::Fault;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use crate::guest::{Guest, Opener};
use crate::stats::ErrorSource;
use crate::{Stats, backoff};

/// An instance that ran this long was not in a crash loop.
const HEALTHY_UPTIME: Duration = Duration::from_secs(60);
/// The same warning is not repeated within this time.
const REPEAT_WARNING_AFTER: Duration = Duration::from_secs(30);

#[derive(Clone, Default)]
pub struct Shutdown {
    /// Take no new work, and finish what is under way.
    pub drain: CancellationToken,
    /// Stop waiting. What is unsettled stays unacknowledged.
    pub abort: CancellationToken,
}

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    /// The operator has something to correct.
    #[error("{0}")]
    Misconfigured(String),
    #[error("{0}")]
    Failed(String),
}

impl From<BusError> for RunError {
    fn from(error: BusError) -> Self {
        match error {
            BusError::Misconfigured(cause) => Self::Misconfigured(cause),
            other => Self::Failed(other.to_string()),
        }
    }
}

/// Why a loop stopped using its instance.
pub enum Interruption {
    Finished,
    /// A secret in its config changed, or one of its TLS files.
    Outdated,
    Fault(Fault),
    Bus(BusError),
}

impl From<Fault> for Interruption {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<BusError> for Interruption {
    fn from(error: BusError) -> Self {
        Self::Bus(error)
    }
}

pub struct Supervisor {
    pub label: String,
    pub stats: Arc<Stats>,
    pub shutdown: Shutdown,
    max_restarts: u32,
    crashes: u32,
    failures: u32,
    opened: Option<Instant>,
    wait: Duration,
    last_warning: Option<(Instant, String)>,
}

impl Supervisor {
    pub fn new(label: String, stats: Arc<Stats>, max_restarts: u32, shutdown: Shutdown) -> Self {
        Self {
            label,
            stats,
            shutdown,
            max_restarts,
            crashes: 0,
            failures: 0,
            opened: None,
            wait: Duration::ZERO,
            last_warning: None,
        }
    }

    /// Opens an instance, for as long as it takes. `None` once a drain has begun.
    pub async fn open<G, L: Opener<G>>(
        &mut self,
        opener: &mut L,
    ) -> Result<Option<(G, L::Options)>, RunError> {
        loop {
            let wait = std::mem::take(&mut self.wait);
            let attempt = async {
                if !wait.is_zero() {
                    tokio::time::sleep(wait).await;
                }
                opener.open().await
            };
            match self.shutdown.drain.run_until_cancelled(attempt).await {
                None => return Ok(None),
                Some(Err(fault)) => self.handle_fault(fault)?,
                Some(Ok(opened)) => {
                    self.opened = Some(Instant::now());
                    self.stats.set_trouble(None);
                    return Ok(Some(opened));
                }
            }
        }
    }

    /// Closes the instance where it can still be called, and says whether to open another.
    pub async fn close(&mut self, guest: impl Guest, why: Interruption) -> Result<bool, RunError> {
        let callable = !matches!(why, Interruption::Fault(Fault::Crashed(_) | Fault::TimedOut(_)));
        // Either way the instance is gone after this, and what it had to say is in the log.
        let closed = async move { if callable { guest.close().await } else { Ok(()) } }.await;
        match why {
            Interruption::Finished => closed.map(|()| false).or_else(|fault| match fault {
                // Everything was confirmed before, so an outage now costs nothing.
                Fault::Unavailable(_) => Ok(false),
                fault => Err(RunError::Failed(fault.to_string())),
            }),
            Interruption::Outdated => {
                tracing::info!("{}: its config or its TLS files changed; reopening", self.label);
                Ok(true)
            }
            Interruption::Fault(fault) => self.handle_fault(fault).map(|()| true),
            Interruption::Bus(BusError::Stopped) => Ok(false),
            Interruption::Bus(error) => {
                self.stats.error(ErrorSource::System, &error.to_string());
                Err(error.into())
            }
        }
    }

    /// Records were settled for good, so earlier faults no longer count.
    pub fn progressed(&mut self) {
        if self.failures > 0 && self.last_warning.take().is_some() {
            tracing::info!("{}: working again", self.label);
        }
        (self.crashes, self.failures) = (0, 0);
    }

    /// Counts an outage that leaves the instance open, and gives the wait before the next try.
    pub fn outage(&mut self, cause: &str) -> Duration {
        self.failures += 1;
        self.stats.error(ErrorSource::Connector, cause);
        self.warn(format!("unavailable, and will be tried again: {cause}"));
        backoff::after(self.failures, backoff::LONGEST_OUTAGE_WAIT)
    }

    fn handle_fault(&mut self, fault: Fault) -> Result<(), RunError> {
        if self.opened.take().is_some_and(|at| at.elapsed() >= HEALTHY_UPTIME) {
            (self.crashes, self.failures) = (0, 0);
        }
        self.stats.set_trouble(Some(fault.to_string()));
        if !matches!(fault, Fault::Unavailable(_)) {
            self.stats.error(ErrorSource::Connector, &fault.to_string());
        }
        self.wait = match fault {
            Fault::BadConfig(cause) => return Err(RunError::Misconfigured(cause)),
            Fault::Fatal(cause) => return Err(RunError::Failed(cause)),
            Fault::Unavailable(cause) => self.outage(&cause),
            Fault::Crashed(cause) | Fault::TimedOut(cause) => self.crash(&cause)?,
        };
        Ok(())
    }

    fn crash(&mut self, cause: &str) -> Result<Duration, RunError> {
        let (label, limit) = (&self.label, self.max_restarts);
        if self.crashes >= limit {
            return Err(RunError::Failed(format!("{cause} (gave up at --max-restarts {limit})")));
        }
        self.crashes += 1;
        self.stats.update(|counts| counts.restarts += 1);
        tracing::warn!("{label}: {cause} (restart {} of {limit})", self.crashes);
        Ok(backoff::after(self.crashes, backoff::LONGEST_OUTAGE_WAIT))
    }

    fn warn(&mut self, warning: String) {
        let is_fresh = |(at, last): &(Instant, String)| {
            *last == warning && at.elapsed() < REPEAT_WARNING_AFTER
        };
        if !self.last_warning.as_ref().is_some_and(is_fresh) {
            tracing::warn!("{}: {warning}", self.label);
            self.last_warning = Some((Instant::now(), warning));
        }
    }
}
