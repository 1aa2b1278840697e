//! The bus under a connector that is being tested. The suite holds the other end of everything.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use penstock_bus::{
    Bus, BusError, DeadLetter, Delivery, Instance, Origin, Publisher, Receipt, Sequences, State,
    StateChange, StateStore, Subscriber,
};
use penstock_record::Batch;
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A connector's state, which outlasts the instances that share it.
#[derive(Clone, Default)]
pub struct MemoryState(Arc<Mutex<State>>);

impl MemoryState {
    pub fn snapshot(&self) -> State {
        lock(&self.0).clone()
    }
}

#[async_trait]
impl StateStore for MemoryState {
    async fn apply(&mut self, changes: &[StateChange]) -> Result<(), BusError> {
        let mut state = lock(&self.0);
        for (key, value) in changes {
            match value {
                Some(value) => state.insert(key.clone(), value.clone()),
                None => state.remove(key),
            };
        }
        Ok(())
    }
}

/// Records from a source, which count as delivered only once they are confirmed.
pub struct Published {
    pub batch: Arc<Batch>,
    receipt: oneshot::Sender<()>,
}

impl Published {
    pub fn confirm(self) {
        let _ = self.receipt.send(());
    }
}

#[derive(Clone)]
pub struct TestBus {
    pub state: MemoryState,
    /// Cancelled once the connector has opened.
    pub opened: CancellationToken,
    /// No record moves until this is cancelled, so a source that is only opened consumes nothing.
    pub started: CancellationToken,
    published: mpsc::Sender<Published>,
    deliveries: Arc<tokio::sync::Mutex<mpsc::Receiver<Delivery>>>,
}

impl TestBus {
    pub fn new(state: MemoryState) -> (Self, mpsc::Receiver<Published>, mpsc::Sender<Delivery>) {
        let (published, from_source) = mpsc::channel(1);
        let (to_sink, deliveries) = mpsc::channel(1);
        let (opened, started) = Default::default();
        let deliveries = Arc::new(deliveries.into());
        (Self { state, opened, started, published, deliveries }, from_source, to_sink)
    }

    async fn connect(&self) -> Box<Self> {
        self.opened.cancel();
        self.started.cancelled().await;
        Box::new(self.clone())
    }
}

#[async_trait]
impl Bus for TestBus {
    async fn publisher(
        &self,
        _: Instance<'_>,
        _: Sequences<'_>,
    ) -> Result<Box<dyn Publisher>, BusError> {
        Ok(self.connect().await)
    }

    async fn subscriber(&self, _: Instance<'_>, _: bool) -> Result<Box<dyn Subscriber>, BusError> {
        Ok(self.connect().await)
    }

    async fn state(&self, _: Instance<'_>) -> Result<(State, Box<dyn StateStore>), BusError> {
        Ok((self.state.snapshot(), Box::new(self.state.clone())))
    }
}

#[async_trait]
impl Publisher for TestBus {
    async fn publish(&mut self, batch: Arc<Batch>) -> Result<Receipt, BusError> {
        let (receipt, confirmed) = oneshot::channel();
        self.published.send(Published { batch, receipt }).await.map_err(|_| BusError::Stopped)?;
        Ok(Box::pin(async { confirmed.await.map_err(|_| BusError::Stopped) }))
    }

    async fn close(&mut self) {}
}

#[async_trait]
impl Subscriber for TestBus {
    async fn next(&mut self) -> Result<Option<Delivery>, BusError> {
        Ok(self.deliveries.lock().await.recv().await)
    }

    async fn close(&mut self) {}
}

/// A delivery for a sink, and the records that it rejected, known once all are settled.
pub fn delivery(batch: Batch) -> (Delivery, oneshot::Receiver<Vec<DeadLetter>>) {
    let (settled, rejected) = oneshot::channel();
    let origin = Box::new(Settlement { letters: Vec::new(), settled });
    (Delivery { batch: Arc::new(batch), undecodable: Vec::new(), origin }, rejected)
}

struct Settlement {
    letters: Vec<DeadLetter>,
    settled: oneshot::Sender<Vec<DeadLetter>>,
}

#[async_trait]
impl Origin for Settlement {
    async fn dead_letter(&mut self, letters: &[DeadLetter]) -> Result<(), BusError> {
        self.letters.extend_from_slice(letters);
        Ok(())
    }

    fn acknowledge(self: Box<Self>) {
        let _ = self.settled.send(self.letters);
    }
}
