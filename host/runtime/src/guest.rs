//! What the loops ask of a connector, so that they can be tested without one.

use std::sync::LazyLock;
use std::time::Duration;

use async_trait::async_trait;
use penstock_record::Batch;
use penstock_sandbox::{Failure, Fault, ReadOutcome, Sink, Source};
use tokio::time::Instant;

/// An idle connector is called this often.
pub const TICK: Duration = Duration::from_secs(1);
/// Ticks fall on multiples of this, so that many idle connectors share a few wake-ups.
const TICK_STEP: Duration = Duration::from_millis(250);

/// The last multiple of [`TICK_STEP`] that is within a [`TICK`] of `last_call`.
pub fn next_tick(last_call: Instant) -> Instant {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    let past_step = last_call.saturating_duration_since(*ORIGIN).as_nanos() % TICK_STEP.as_nanos();
    last_call + TICK - Duration::from_nanos(past_step as u64)
}

#[async_trait]
pub trait Opener<G>: Send {
    type Options: Send;

    /// A fresh instance, with the secrets as they are now.
    async fn open(&mut self) -> Result<(G, Self::Options), Fault>;

    /// Resolves once the config differs from the one last opened.
    async fn outdated(&mut self);
}

#[async_trait]
pub trait Guest: Send + Sized {
    async fn tick(&mut self) -> Result<(), Fault>;
    async fn close(self) -> Result<(), Fault>;
}

#[async_trait]
pub trait SourceGuest: Guest {
    async fn read(&mut self, max_wait: Duration) -> Result<ReadOutcome, Fault>;
    async fn delivered(&mut self, readings: u64) -> Result<(), Fault>;
}

#[async_trait]
pub trait SinkGuest: Guest {
    async fn write(&mut self, batch: &Batch) -> Result<Vec<Failure>, Fault>;
}

#[async_trait]
impl Guest for Source {
    async fn tick(&mut self) -> Result<(), Fault> {
        Source::tick(self).await
    }

    async fn close(self) -> Result<(), Fault> {
        Source::close(self).await
    }
}

#[async_trait]
impl SourceGuest for Source {
    async fn read(&mut self, max_wait: Duration) -> Result<ReadOutcome, Fault> {
        Source::read(self, max_wait).await
    }

    async fn delivered(&mut self, readings: u64) -> Result<(), Fault> {
        Source::delivered(self, readings).await
    }
}

#[async_trait]
impl Guest for Sink {
    async fn tick(&mut self) -> Result<(), Fault> {
        Sink::tick(self).await
    }

    async fn close(self) -> Result<(), Fault> {
        Sink::close(self).await
    }
}

#[async_trait]
impl SinkGuest for Sink {
    async fn write(&mut self, batch: &Batch) -> Result<Vec<Failure>, Fault> {
        Sink::write(self, batch).await
    }
}
