//! SIGINT and SIGTERM, which both ask for a stop, and SIGHUP.

use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::exit::Failure;

pub struct StopSignals {
    interrupt: Signal,
    terminate: Signal,
}

impl StopSignals {
    /// From now on neither ends the process.
    pub fn catch() -> Result<Self, Failure> {
        let catch = |kind| signal(kind).map_err(Failure::running);
        Ok(Self {
            interrupt: catch(SignalKind::interrupt())?,
            terminate: catch(SignalKind::terminate())?,
        })
    }

    /// Waits for the signal that starts a drain.
    pub async fn first(&mut self) {
        self.next().await;
        tracing::info!("finishing the records under way; signal again to stop at once");
    }

    /// `None` if a signal comes first. The caller can then still give back its leases.
    pub async fn unless_stopped<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            outcome = work => Some(outcome),
            () = self.next() => None,
        }
    }

    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }
}

/// SIGHUP, which tools send after they have rotated a log or renewed a certificate.
pub struct Hangups(Signal);

impl Hangups {
    /// From now on it does not end the process.
    pub fn catch() -> Result<Self, Failure> {
        signal(SignalKind::hangup()).map(Self).map_err(Failure::running)
    }

    pub async fn for_each(mut self, act: impl Fn()) {
        while self.0.recv().await.is_some() {
            act();
        }
    }
}
