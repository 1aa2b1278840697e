//! The sink loop: take in deliveries, write them, and acknowledge those that are settled.

mod backlog;
mod origins;
mod tracker;

use futures::FutureExt;
use penstock_bus::{Bus, BusError, Delivery, Instance, Subscriber};
use penstock_sandbox::{Fault, SinkOptions};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use self::tracker::DeliveryTracker;
use crate::RunError;
use crate::guest::{Opener, SinkGuest, next_tick};
use crate::supervisor::{Interruption, Supervisor};
use crate::yielding::yield_after_batch;

pub async fn run<G: SinkGuest>(
    mut supervisor: Supervisor,
    mut opener: impl Opener<G, Options = SinkOptions>,
    bus: &dyn Bus,
    place: Instance<'_>,
) -> Result<(), RunError> {
    let shutdown = supervisor.shutdown.clone();
    let mut tracker = DeliveryTracker::new(place.spec, &supervisor);
    let mut input = None;
    let work = async {
        while let Some((mut guest, options)) = supervisor.open(&mut opener).await? {
            let input = match &mut input {
                Some(input) => input,
                None => {
                    let connecting = bus.subscriber(place, options.wants_fields);
                    let Some(connected) = shutdown.drain.run_until_cancelled(connecting).await
                    else {
                        return supervisor.close(guest, Interruption::Finished).await.map(drop);
                    };
                    input.insert(Input::new(connected?))
                }
            };
            let most = options.max_batch_records.map_or(usize::MAX, |most| most.max(1) as usize);
            // That may have happened while no instance was open.
            input.forget_revoked(&mut tracker);
            let revoked = input.revoked.clone();
            let running = SinkLoop {
                guest: &mut guest,
                input,
                tracker: &mut tracker,
                supervisor: &mut supervisor,
            };
            let why = tokio::select! {
                biased;
                () = revoked.cancelled() => None,
                ended = running.run(&mut opener, most) => Some(ended.unwrap_or_else(|why| why)),
            };
            let Some(why) = why else {
                // It goes first, and is not closed, so that it writes nothing after the next owner.
                drop(guest);
                input.forget_revoked(&mut tracker);
                continue;
            };
            if !supervisor.close(guest, why).await? {
                break;
            }
        }
        Ok(())
    };
    let outcome = shutdown.abort.run_until_cancelled(work).await.unwrap_or(Ok(()));
    let Some(mut input) = input else { return outcome };
    let kept = if input.subscriber.replays() {
        Ok(())
    } else {
        input.dead_letter_rest(&mut tracker).await
    };
    drop(tracker);
    shutdown.abort.run_until_cancelled(input.subscriber.close()).await;
    outcome?;
    Ok(kept.and(input.failure.map_or(Ok(()), Err))?)
}

struct Input {
    subscriber: Box<dyn Subscriber>,
    /// Cancelled once the deliveries that are under way must not be written.
    revoked: CancellationToken,
    open: bool,
    winding_down: bool,
    /// Reported once the records that came before it are settled.
    failure: Option<BusError>,
}

impl Input {
    fn new(subscriber: Box<dyn Subscriber>) -> Self {
        let revoked = subscriber.revoked().unwrap_or_default();
        Self { subscriber, revoked, open: true, winding_down: false, failure: None }
    }

    fn forget_revoked(&mut self, tracker: &mut DeliveryTracker) {
        if self.revoked.is_cancelled() {
            tracker.forget_all();
            self.revoked = self.subscriber.revoked().unwrap_or_default();
        }
    }

    /// `None` once the input has ended.
    async fn next(&mut self) -> Option<Delivery> {
        let next = self.subscriber.next().await.unwrap_or_else(|error| {
            self.failure = Some(error);
            None
        });
        self.open = next.is_some();
        next
    }

    fn wind_down(&mut self) {
        if !std::mem::replace(&mut self.winding_down, true) {
            self.open &= self.subscriber.wind_down();
        }
    }

    /// Keeps records that were taken from an input that cannot give them again.
    async fn dead_letter_rest(&mut self, tracker: &mut DeliveryTracker) -> Result<(), BusError> {
        self.wind_down();
        while self.open
            && let Some(delivery) = self.next().await
        {
            tracker.accept(delivery).await?;
        }
        tracker.abandon_all("the run stopped before it was written").await
    }
}

/// One instance at work.
struct SinkLoop<'a, G> {
    guest: &'a mut G,
    input: &'a mut Input,
    tracker: &'a mut DeliveryTracker,
    supervisor: &'a mut Supervisor,
}

impl<G: SinkGuest> SinkLoop<'_, G> {
    async fn run(
        mut self,
        opener: &mut impl Opener<G>,
        most_records: usize,
    ) -> Result<Interruption, Interruption> {
        let drain = self.supervisor.shutdown.drain.clone();
        let mut last_call = Instant::now();
        loop {
            if drain.is_cancelled() {
                self.input.wind_down();
            } else if opener.outdated().now_or_never().is_some() {
                return Ok(Interruption::Outdated);
            }
            // Only what is here already joins a batch, so light traffic waits for nothing.
            while self.wants_input()
                && let Some(Some(delivery)) = self.input.next().now_or_never()
            {
                self.tracker.accept(delivery).await?;
            }
            self.supervisor.stats.update(|counts| counts.lag = self.input.subscriber.lag());
            if self.write(most_records).await? {
                last_call = Instant::now();
                continue;
            }
            let stuck = self.input.winding_down && self.tracker.is_paused();
            if stuck || !self.input.open && self.tracker.is_empty() {
                return Ok(Interruption::Finished);
            }
            let (due, wants_input) = (self.tracker.next_due(), self.wants_input());
            let winding_down = self.input.winding_down;
            tokio::select! {
                biased;
                () = sleep_until(next_tick(last_call)) => {
                    self.guest.tick().await?;
                    last_call = Instant::now();
                }
                () = drain.cancelled(), if !winding_down => {}
                () = opener.outdated(), if !winding_down => {}
                () = sleep_until(due.unwrap_or(last_call)), if due.is_some() => {}
                delivery = self.input.next(), if wants_input => {
                    if let Some(delivery) = delivery {
                        self.tracker.accept(delivery).await?;
                    }
                }
            }
        }
    }

    fn wants_input(&self) -> bool {
        self.input.open && self.tracker.has_room()
    }

    /// Makes one write, if any record is due.
    async fn write(&mut self, most_records: usize) -> Result<bool, Interruption> {
        let Some(batch) = self.tracker.begin_write(most_records) else { return Ok(false) };
        let answer: Result<_, Fault> = self.guest.write(&batch).await;
        self.tracker.end_write(answer.as_deref(), self.supervisor).await?;
        answer?;
        let size = batch.size();
        drop(batch);
        yield_after_batch(size).await;
        Ok(true)
    }
}
