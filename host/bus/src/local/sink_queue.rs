//! The records that wait for one sink of a dynamic join. They outlast its instances, not their source.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

use async_trait::async_trait;
use penstock_record::Batch;
use penstock_spec::{ConnectorSpec, Ordering};
use tokio::sync::{Notify, mpsc};

use super::dead_letters::DeadLetterFile;
use super::routes::Distributor;
use crate::sync::lock;
use crate::{BusError, DeadLetter, Delivery, Origin, Subscriber};

/// Held by each part of a published batch. The source hears of delivery when the last one is gone,
/// and of a loss when one is dropped without [`Confirmation::confirm`].
pub struct Confirmation(Option<mpsc::Sender<()>>);

impl Confirmation {
    pub fn new(losses: mpsc::Sender<()>) -> Self {
        Self(Some(losses))
    }

    fn confirm(mut self) {
        self.0 = None;
    }

    /// The source has stopped, and will read these records again.
    fn is_abandoned(&self) -> bool {
        self.0.as_ref().is_none_or(mpsc::Sender::is_closed)
    }
}

impl Drop for Confirmation {
    fn drop(&mut self) {
        if let Some(losses) = &self.0 {
            let _ = losses.try_send(());
        }
    }
}

struct QueuedBatch {
    arrival: u64,
    batch: Arc<Batch>,
    /// Once it is split by key: the instance that it is for, and how many there were.
    share: Option<(u32, u32)>,
    confirmation: Confirmation,
}

pub struct SinkQueue {
    contents: Mutex<Contents>,
    arrived: Notify,
    dead_letters: Arc<DeadLetterFile>,
}

#[derive(Default)]
struct Contents {
    /// In order of arrival.
    batches: VecDeque<QueuedBatch>,
    arrivals: u64,
    subscribers: usize,
    is_closed: bool,
}

impl SinkQueue {
    pub fn new(dead_letters: Arc<DeadLetterFile>) -> Arc<Self> {
        Arc::new(Self { contents: Mutex::default(), arrived: Notify::new(), dead_letters })
    }

    pub fn add(&self, batch: Arc<Batch>, confirmation: Confirmation) {
        let mut contents = self.contents();
        contents.arrivals += 1;
        // A stopped sink would otherwise gather a copy from each restart of a source.
        if contents.subscribers == 0 {
            contents.batches.retain(|queued| !queued.confirmation.is_abandoned());
        }
        let arrival = contents.arrivals;
        drop(contents);
        self.insert(QueuedBatch { arrival, batch, share: None, confirmation });
    }

    /// The sink is gone, so what waits for it is lost to it.
    pub fn close(&self) {
        let mut contents = self.contents();
        contents.is_closed = true;
        contents.batches.clear();
    }

    pub fn has_subscribers(&self) -> bool {
        self.contents().subscribers > 0
    }

    fn insert(&self, queued: QueuedBatch) {
        let mut contents = self.contents();
        if !contents.is_closed {
            let place = contents.batches.partition_point(|other| other.arrival <= queued.arrival);
            contents.batches.insert(place, queued);
            self.arrived.notify_waiters();
        }
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        lock(&self.contents)
    }
}

/// One instance's view of its sink's queue.
pub struct QueueSubscriber {
    queue: Arc<SinkQueue>,
    ordering: Ordering,
    distributor: Distributor,
    /// The instance, and how many there are.
    share: (u32, u32),
}

impl QueueSubscriber {
    pub fn new(queue: Arc<SinkQueue>, sink: &ConnectorSpec, instance: u32) -> Self {
        queue.contents().subscribers += 1;
        let share = (instance, sink.parallelism);
        Self { queue, ordering: sink.sink.ordering, distributor: Distributor::new(sink), share }
    }

    fn take(&mut self) -> Option<QueuedBatch> {
        let batches = &mut self.queue.contents().batches;
        let mut index = 0;
        while let Some(queued) = batches.get(index) {
            let is_split = queued.share.is_some_and(|(_, count)| count == self.share.1);
            match self.ordering {
                _ if queued.confirmation.is_abandoned() => drop(batches.remove(index)),
                Ordering::Total if self.share.0 != 0 => break,
                Ordering::PerKey if !is_split => {
                    let QueuedBatch { arrival, batch, confirmation, .. } = batches.remove(index)?;
                    for (instance, batch) in self.distributor.shares(batch) {
                        let share = Some((instance as u32, self.share.1));
                        let confirmation = Confirmation(confirmation.0.clone());
                        batches.insert(index, QueuedBatch { arrival, batch, share, confirmation });
                    }
                    confirmation.confirm();
                }
                Ordering::PerKey if queued.share != Some(self.share) => index += 1,
                _ => return batches.remove(index),
            }
        }
        None
    }
}

impl Drop for QueueSubscriber {
    fn drop(&mut self) {
        self.queue.contents().subscribers -= 1;
    }
}

#[async_trait]
impl Subscriber for QueueSubscriber {
    async fn next(&mut self) -> Result<Option<Delivery>, BusError> {
        let queue = self.queue.clone();
        loop {
            let arrived = queue.arrived.notified();
            if let Some(queued) = self.take() {
                let batch = queued.batch.clone();
                let origin = Box::new(QueueOrigin { queue: queue.clone(), queued: Some(queued) });
                return Ok(Some(Delivery { batch, undecodable: Vec::new(), origin }));
            }
            arrived.await;
        }
    }

    async fn close(&mut self) {}
}

/// A batch that an instance holds. Unacknowledged, it goes back to its place.
struct QueueOrigin {
    queue: Arc<SinkQueue>,
    queued: Option<QueuedBatch>,
}

#[async_trait]
impl Origin for QueueOrigin {
    async fn dead_letter(&mut self, letters: &[DeadLetter]) -> Result<(), BusError> {
        let Some(queued) = &self.queued else { return Ok(()) };
        self.queue.dead_letters.add(&queued.batch, letters).await
    }

    fn acknowledge(mut self: Box<Self>) {
        if let Some(queued) = self.queued.take() {
            queued.confirmation.confirm();
        }
    }
}

impl Drop for QueueOrigin {
    fn drop(&mut self) {
        if let Some(queued) = self.queued.take() {
            self.queue.insert(queued);
        }
    }
}
