//! What the runtime asks of any bus.
//!
//! A bus rides out outages by itself: a call waits for as long as that takes, and an error means
//! that waiting cannot help.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use futures::future::BoxFuture;
use penstock_record::Batch;
use penstock_spec::ConnectorSpec;
use tokio_util::sync::CancellationToken;

/// Names the cause and the fix.
#[derive(Clone, Debug, thiserror::Error)]
pub enum BusError {
    /// The spec or the flags ask for something that cannot work.
    #[error("{0}")]
    Misconfigured(String),
    #[error("{0}")]
    Failed(String),
    /// The other side of a join has stopped, and reports its own cause.
    #[error("its sink stopped before the records were delivered")]
    Stopped,
}

/// One of a connector's `parallelism` instances.
#[derive(Clone, Copy)]
pub struct Instance<'a> {
    pub spec: &'a ConnectorSpec,
    pub id: u32,
}

/// How a source numbers its records.
#[derive(Clone, Copy)]
pub struct Sequences<'a> {
    /// Every record has a partition and a sequence, the same when read again.
    pub are_stable: bool,
    /// What [`StateStore::reserve`] gave. Sequences of different lineages have nothing in common.
    pub lineage: Option<&'a str>,
}

#[async_trait]
pub trait Bus: Send + Sync {
    async fn publisher(
        &self,
        instance: Instance<'_>,
        sequences: Sequences<'_>,
    ) -> Result<Box<dyn Publisher>, BusError>;

    /// Has a sink's records kept from now on, however long it takes to open.
    async fn keep_input(&self, _sink: Instance<'_>) -> Result<(), BusError> {
        Ok(())
    }

    /// `wants_fields`: keys and values that have a schema are to arrive as JSON text.
    async fn subscriber(
        &self,
        instance: Instance<'_>,
        wants_fields: bool,
    ) -> Result<Box<dyn Subscriber>, BusError>;

    /// What the instance stored before, and the means to store more. Asked for before the
    /// connector opens, so it should be quick for one that never stores anything.
    async fn state(&self, instance: Instance<'_>)
    -> Result<(State, Box<dyn StateStore>), BusError>;

    /// The instance has stopped for good, perhaps before it asked for anything.
    fn leave(&self, _instance: Instance<'_>) {}
}

/// Resolves once every record of a batch is safe. The work goes on whether or not it is polled.
pub type Receipt = BoxFuture<'static, Result<(), BusError>>;

#[async_trait]
pub trait Publisher: Send {
    /// Sends the batch after all earlier ones. The caller bounds what is under way.
    async fn publish(&mut self, batch: Arc<Batch>) -> Result<Receipt, BusError>;

    /// How many bytes may be under way. By default about two large batches: one written, one waiting.
    fn window(&self) -> usize {
        1536 << 10
    }

    async fn close(&mut self);
}

#[async_trait]
pub trait Subscriber: Send {
    /// The next records, or `None` at the end of the input. Cancelling the call loses nothing.
    async fn next(&mut self) -> Result<Option<Delivery>, BusError>;

    /// How many records wait for this subscription, where the bus knows.
    fn lag(&self) -> Option<u64> {
        None
    }

    /// For a sink that keeps order: cancelled once deliveries that are under way may have gone to
    /// another consumer. None of them may be written after that.
    fn revoked(&self) -> Option<CancellationToken> {
        None
    }

    /// Asks the input to end. `true` where `next` must still be called until it does.
    fn wind_down(&mut self) -> bool {
        false
    }

    /// Whether a record that is never acknowledged comes again in a later run.
    fn replays(&self) -> bool {
        true
    }

    /// Sends the acknowledgements made so far, and leaves the rest to be delivered again.
    async fn close(&mut self);
}

/// Records that are acknowledged together.
pub struct Delivery {
    pub batch: Arc<Batch>,
    /// Records that the bus could not decode. They go to the dead letters, not to the sink.
    pub undecodable: Vec<DeadLetter>,
    pub origin: Box<dyn Origin>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeadLetter {
    /// The record's place in the delivery's batch.
    pub index: u32,
    pub reason: String,
}

/// The bus's side of a delivery. Dropping it means that the records were not delivered.
#[async_trait]
pub trait Origin: Send {
    /// Returns once the records are safe among the dead letters, with their original bytes.
    async fn dead_letter(&mut self, letters: &[DeadLetter]) -> Result<(), BusError>;

    /// No more dead letters will come, and the acknowledgement may be long in coming.
    fn drop_records(&mut self) {}

    /// Every record is written or dead-lettered. Deliveries are acknowledged in any order.
    fn acknowledge(self: Box<Self>);
}

pub type State = BTreeMap<String, Vec<u8>>;

/// Sets a key, or with no value removes it.
pub type StateChange = (String, Option<Vec<u8>>);

#[async_trait]
pub trait StateStore: Send {
    /// Returns once all of the changes are safe. A crash keeps all of them or none.
    async fn apply(&mut self, changes: &[StateChange]) -> Result<(), BusError>;

    /// Makes sure that there is a place for changes. It may give the state's lineage: a name that
    /// it keeps for life, and that no state which starts afresh has again.
    async fn reserve(&mut self) -> Result<Option<String>, BusError> {
        Ok(None)
    }

    /// `false` where the place for changes is made only when it is first needed, and was not yet.
    fn exists(&self) -> bool {
        true
    }

    /// Finishes what the store has begun by itself.
    async fn close(&mut self) {}
}
