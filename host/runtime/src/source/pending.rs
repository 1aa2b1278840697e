//! The readings of one instance that are under way. They settle in order, checkpoint first.

use std::sync::Arc;

use futures::FutureExt;
use penstock_bus::{BusError, Receipt, StateChange};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use crate::Stats;
use crate::state::{self, InstanceState};

/// How many readings a source may have under way before it must wait.
const WINDOW_READINGS: usize = 1024;

#[derive(Clone, Default)]
pub struct Settled {
    pub readings: u64,
    bytes: usize,
    pub checkpoint_moved: bool,
    /// Nothing settles after this.
    pub failure: Option<BusError>,
}

struct Entry {
    receipt: Receipt,
    checkpoint: Vec<StateChange>,
    records: usize,
    size: usize,
}

pub struct PendingReadings {
    entries: mpsc::Sender<Entry>,
    settled: watch::Receiver<Settled>,
    readings: u64,
    bytes: usize,
    /// Its own task, so that storing a checkpoint does not hold up reading.
    task: JoinSet<()>,
}

impl PendingReadings {
    pub fn start(state: Arc<InstanceState>, stats: Arc<Stats>) -> Self {
        let (entries, queue) = mpsc::channel(WINDOW_READINGS);
        let (progress, settled) = watch::channel(Settled::default());
        let mut task = JoinSet::new();
        task.spawn(async move {
            if let Err(error) = settle(queue, &state, &stats, &progress).await {
                progress.send_modify(|settled| settled.failure = Some(error));
            }
        });
        Self { entries, settled, readings: 0, bytes: 0, task }
    }

    pub fn readings(&self) -> u64 {
        self.readings
    }

    pub fn has_room(&self, window_bytes: usize) -> bool {
        let settled = self.settled.borrow();
        self.bytes - settled.bytes < window_bytes
            && self.readings - settled.readings < WINDOW_READINGS as u64
    }

    pub async fn add(
        &mut self,
        receipt: Receipt,
        checkpoint: Vec<StateChange>,
        records: usize,
        size: usize,
    ) {
        let size = size + state::size_of_changes(&checkpoint);
        self.readings += 1;
        self.bytes += size;
        // The queue is closed only after a failure, which `settled` reports.
        let _ = self.entries.send(Entry { receipt, checkpoint, records, size }).await;
    }

    pub fn settled(&mut self) -> Settled {
        self.settled.borrow_and_update().clone()
    }

    pub async fn changed(&mut self) {
        if self.settled.changed().await.is_err() {
            std::future::pending().await
        }
    }

    /// Waits until every reading has settled or one has failed.
    pub async fn finish(mut self) -> Settled {
        drop(self.entries);
        self.task.join_next().await;
        self.settled.borrow().clone()
    }
}

async fn settle(
    mut queue: mpsc::Receiver<Entry>,
    state: &InstanceState,
    stats: &Stats,
    progress: &watch::Sender<Settled>,
) -> Result<(), BusError> {
    let mut unconfirmed = None;
    while let Some(mut entry) = match unconfirmed.take() {
        Some(entry) => Some(entry),
        None => queue.recv().await,
    } {
        let mut outcome = (&mut entry.receipt).await;
        // All that is confirmed by now shares one write of the checkpoint.
        let (mut changes, mut readings, mut bytes) = (Vec::new(), 0, 0);
        while outcome.is_ok() {
            stats.settled(entry.records, |counts| &mut counts.written);
            changes.append(&mut entry.checkpoint);
            (readings, bytes) = (readings + 1, bytes + entry.size);
            let Ok(next) = queue.try_recv() else { break };
            entry = next;
            let Some(confirmed) = (&mut entry.receipt).now_or_never() else {
                unconfirmed = Some(entry);
                break;
            };
            outcome = confirmed;
        }
        let moved = state.commit(changes).await?;
        progress.send_modify(|settled| {
            settled.readings += readings;
            settled.bytes += bytes;
            settled.checkpoint_moved |= moved;
        });
        outcome?;
    }
    Ok(())
}
