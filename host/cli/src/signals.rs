//! SIGINT and SIGTERM, which both ask for a stop.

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

    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }
}
