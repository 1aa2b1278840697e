//! Keeps one connector's instances on this worker as its definition and the worker's shares say.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tokio::sync::{Notify, watch};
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
    let (mut shares, mut settings) = (worker.transport.shares(), worker.settings.subscribe());
    let mut running = BTreeMap::<u32, Running>::new();
    // Those that drain, each with the generation that it ran.
    let (mut draining, mut drained) = (BTreeMap::<u32, u64>::new(), FuturesUnordered::new());
    let (mut has_new_settings, outdated) = (false, Arc::new(Notify::new()));
    loop {
        let Some(definition) = updates.borrow_and_update().clone() else { break };
        let held = *shares.borrow_and_update();
        let assigned: BTreeSet<_> = assigned_instances(&definition, held).collect();
        let is_outdated = |id: &u32, one: &mut Running| {
            let is_affected = has_new_settings && !one.is_still_admitted(&worker, &definition);
            if is_affected {
                tracing::info!("{}[{id}]: restarting under the new settings", definition.id);
            }
            is_affected || !assigned.contains(id) || one.run != definition.run(*id)
        };
        for (id, one) in running.extract_if(.., is_outdated) {
            draining.insert(id, one.run.generation);
            drained.push(one.stop(&worker).map(move |()| id));
        }
        has_new_settings = false;
        if worker.stopping.is_cancelled() {
            break;
        }
        // All that ran an older definition have ended before a new one starts, so that none
        // overtakes another.
        if draining.values().all(|generation| *generation == definition.generation) {
            // Its own for each start, so that a restart reads the secrets and the policy again.
            let admission = Admission::default();
            for id in assigned.into_iter().filter(|id| !draining.contains_key(id)) {
                let start = || {
                    Running::start(&worker, &definition, id, admission.clone(), outdated.clone())
                };
                running.entry(id).or_insert_with(start);
            }
        }
        tokio::select! {
            changed = updates.changed() => if changed.is_err() { break },
            Some(id) = drained.next() => draining.retain(|other, _| *other != id),
            _ = shares.changed() => {}
            _ = settings.changed() => has_new_settings = true,
            () = outdated.notified() => has_new_settings = true,
        }
    }
    let rest = futures::future::join_all(running.into_values().map(|one| one.stop(&worker)));
    tokio::join!(rest, drained.count());
    let is_deleted = updates.borrow().is_none();
    if let (Transport::Local { join, .. }, true) = (&worker.transport, is_deleted)
        && let Err(error) = join.remove_checkpoints(&uid).await
    {
        tracing::warn!("a deleted connector's checkpoints are left: {error}");
    }
}
