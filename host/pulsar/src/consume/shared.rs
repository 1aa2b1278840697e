//! What a consumer shares with the tasks of its partitions.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::entry::{QueueSlot, RawEntry};
use super::state::PartitionState;
use crate::client::Client;
use crate::error::Error;
use crate::net::Pool;
use crate::sync::lock;

/// More than the receive budget lets in, so that a task never waits to queue an entry.
const QUEUED_ENTRIES: usize = 1 << 16;

pub type Queued = Result<(Box<RawEntry>, QueueSlot), Error>;

pub struct Shared {
    pub client: Arc<Client>,
    /// Reading these connections pauses when the caller is stuck, so nothing else may use them.
    pub pool: Pool,
    pub queue: mpsc::Sender<Queued>,
    pub partitions: Mutex<HashMap<String, Arc<PartitionState>>>,
    pub stop: CancellationToken,
    /// Cancelled when the broker takes back entries that the caller holds.
    pub revoked: Mutex<CancellationToken>,
}

impl Shared {
    pub fn new(client: Arc<Client>) -> (Arc<Self>, mpsc::Receiver<Queued>) {
        let (queue, receiver) = mpsc::channel(QUEUED_ENTRIES);
        let (pool, partitions, stop, revoked) = Default::default();
        (Arc::new(Self { client, pool, queue, partitions, stop, revoked }), receiver)
    }

    pub fn lag(&self) -> Option<u64> {
        let partitions = lock(&self.partitions);
        partitions.values().filter_map(|state| *lock(&state.lag)).reduce(u64::saturating_add)
    }
}
