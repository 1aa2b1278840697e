//! Keeps one connector's instances on this worker as its definition and the worker's shares say.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tokio::sync::watch;
use tokio::task::JoinHandle;

use super::instance::{Admission, Running};
use crate::catalog::Definition;
use crate::transport::{Transport, assigned_instances};
use crate::worker::Worker;

/// Ends when the connector is deleted, or `updates` is dropped.
pub async fn supervise(
    worker: Arc<Worker>,
    uid: String,
    mut updates: watch::Receiver<Option<Arc<Definition>>>,
    predecessor: Option<JoinHandle<()>>,
) {
    if let Some(predecessor) = predecessor {
        let _ = predecessor.await;
    }
    let (mut shares, mut running) = (worker.transport.shares(), BTreeMap::<u32, Running>::new());
    loop {
        let Some(definition) = updates.borrow_and_update().clone() else { break };
        let held = *shares.borrow_and_update();
        let assigned: BTreeSet<_> = assigned_instances(&definition, held).collect();
        // All of the old have ended before a new one starts, so that none overtakes another.
        let outdated: Vec<_> = running
            .extract_if(.., |id, one| !assigned.contains(id) || one.run != definition.run(*id))
            .collect();
        if !outdated.is_empty() {
            futures::future::join_all(outdated.into_iter().map(|(_, one)| one.stop(&worker))).await;
            continue;
        }
        if worker.stopping.is_cancelled() {
            break;
        }
        // Its own for each start, so that a restart reads the secrets and the policy again.
        let admission = Admission::default();
        for id in assigned {
            running
                .entry(id)
                .or_insert_with(|| Running::start(&worker, &definition, id, admission.clone()));
        }
        drop(admission);
        tokio::select! {
            changed = updates.changed() => if changed.is_err() { break },
            _ = shares.changed() => {}
        }
    }
    futures::future::join_all(running.into_values().map(|one| one.stop(&worker))).await;
    let is_deleted = updates.borrow().is_none();
    if let (Transport::Local { join, .. }, true) = (&worker.transport, is_deleted)
        && let Err(error) = join.remove_checkpoints(&uid).await
    {
        tracing::warn!("a deleted connector's checkpoints are left: {error}");
    }
}
