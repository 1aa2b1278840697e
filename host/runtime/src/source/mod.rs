//! The source loop: read, publish, and tell the connector what has been delivered.

mod output;
mod pending;

use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use penstock_bus::{Bus, Instance};
use penstock_sandbox::{Fault, ReadOutcome, Reading, SourceOptions};
use penstock_spec::Guarantee;
use tokio::time::{Instant, sleep_until};

use self::output::Output;
use self::pending::PendingReadings;
use crate::RunError;
use crate::guest::{Opener, SourceGuest, TICK, next_tick};
use crate::state::InstanceState;
use crate::supervisor::{Interruption, Supervisor};
use crate::yielding::yield_after_batch;

/// How long `read` may block: briefly while there are deliveries to report.
const BUSY_WAIT: Duration = Duration::from_millis(5);
const IDLE_WAIT: Duration = Duration::from_millis(500);
const SHORTEST_IDLE: Duration = Duration::from_millis(1);

pub async fn run<G: SourceGuest>(
    mut supervisor: Supervisor,
    mut opener: impl Opener<G, Options = SourceOptions>,
    bus: &dyn Bus,
    place: Instance<'_>,
    state: Arc<InstanceState>,
) -> Result<(), RunError> {
    let shutdown = supervisor.shutdown.clone();
    let mut output = None;
    let work = async {
        while let Some((mut guest, options)) = supervisor.open(&mut opener).await? {
            let output = match &mut output {
                Some(output) => output,
                None => {
                    let connecting = Output::connect(bus, place, options.stable_sequences, &state);
                    let Some(connected) = shutdown.drain.run_until_cancelled(connecting).await
                    else {
                        return supervisor.close(guest, Interruption::Finished).await.map(drop);
                    };
                    output.insert(connected?)
                }
            };
            let mut running = SourceLoop {
                guest: &mut guest,
                output,
                pending: PendingReadings::start(state.clone(), supervisor.stats.clone()),
                supervisor: &mut supervisor,
                state: &state,
                at_most_once: place.spec.guarantee == Guarantee::AtMostOnce,
                told: 0,
            };
            let why = running.run(&mut opener).await.unwrap_or_else(|why| why);
            let pending = running.pending;
            let again = supervisor.close(guest, why).await;
            // The next instance starts from the checkpoint, so it must have stopped moving.
            let settled = pending.finish().await;
            if settled.checkpoint_moved {
                supervisor.progressed();
            }
            if !again? {
                break;
            }
        }
        Ok(())
    };
    let outcome = shutdown.abort.run_until_cancelled(work).await.unwrap_or(Ok(()));
    if let Some(mut output) = output {
        shutdown.abort.run_until_cancelled(output.publisher.close()).await;
    }
    outcome
}

/// One instance at work.
struct SourceLoop<'a, 'b, G> {
    guest: &'a mut G,
    output: &'a mut Output<'b>,
    pending: PendingReadings,
    supervisor: &'a mut Supervisor,
    state: &'a InstanceState,
    at_most_once: bool,
    /// How many readings the guest knows to be delivered.
    told: u64,
}

impl<G: SourceGuest> SourceLoop<'_, '_, G> {
    async fn run(&mut self, opener: &mut impl Opener<G>) -> Result<Interruption, Interruption> {
        let drain = self.supervisor.shutdown.drain.clone();
        let (mut leaving, mut next_read) = (None, Instant::now());
        loop {
            let all_settled = self.report().await?;
            if drain.is_cancelled() {
                leaving = Some(Interruption::Finished);
            } else if leaving.is_none() && opener.outdated().now_or_never().is_some() {
                leaving = Some(Interruption::Outdated);
            }
            if all_settled && let Some(why) = leaving {
                return Ok(why);
            }
            let may_read =
                leaving.is_none() && self.pending.has_room(self.output.publisher.window());
            if may_read && next_read <= Instant::now() {
                match self.guest.read(if all_settled { IDLE_WAIT } else { BUSY_WAIT }).await? {
                    ReadOutcome::Ready(reading) => self.send(reading).await?,
                    ReadOutcome::Idle(wait) => next_read = Instant::now() + wait.max(SHORTEST_IDLE),
                    ReadOutcome::End => leaving = Some(Interruption::Finished),
                }
                continue;
            }
            tokio::select! {
                biased;
                () = self.pending.changed() => {}
                () = drain.cancelled(), if leaving.is_none() => {}
                () = opener.outdated(), if leaving.is_none() => {}
                () = sleep_until(next_read), if may_read => {}
                () = sleep_until(next_tick(Instant::now())) => self.guest.tick().await?,
            }
        }
    }

    /// Tells the guest of new deliveries, and says whether none is outstanding.
    async fn report(&mut self) -> Result<bool, Interruption> {
        let settled = self.pending.settled();
        if settled.readings > self.told {
            self.told = settled.readings;
            self.guest.delivered(self.told).await?;
        }
        if settled.checkpoint_moved {
            self.supervisor.progressed();
        }
        match settled.failure {
            Some(error) => Err(error.into()),
            None => Ok(settled.readings == self.pending.readings()),
        }
    }

    async fn send(
        &mut self,
        Reading { batch, mut checkpoint }: Reading,
    ) -> Result<(), Interruption> {
        if !checkpoint.is_empty() {
            self.output.reserve(self.state, self.told == self.pending.readings()).await?;
        }
        if self.at_most_once {
            self.state.commit(std::mem::take(&mut checkpoint)).await?;
            self.told += 1;
            self.guest.delivered(self.told).await?;
        }
        let (records, size) = (batch.len(), batch.size());
        let receipt = if records == 0 {
            Box::pin(std::future::ready(Ok(())))
        } else {
            self.supervisor.stats.received(records);
            // Publishing can wait for long, and the guest's heartbeats must not.
            let mut publishing = self.output.publisher.publish(Arc::new(batch));
            let mut ticked: Result<(), Fault> = Ok(());
            let receipt = loop {
                match tokio::time::timeout(TICK, &mut publishing).await {
                    Ok(receipt) => break receipt?,
                    Err(_) if ticked.is_ok() => ticked = self.guest.tick().await,
                    Err(_) => {}
                }
            };
            if let Err(fault) = ticked {
                self.pending.add(receipt, checkpoint, records, size).await;
                return Err(fault.into());
            }
            receipt
        };
        self.pending.add(receipt, checkpoint, records, size).await;
        // A source that never waits would otherwise keep its sink off this thread.
        yield_after_batch(size).await;
        Ok(())
    }
}
