//! Runs what the catalog defines.

mod connector;
mod handover;
mod instance;
mod lineage;
mod patterns;
mod reporting;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use penstock_bus::local::DynamicJoin;
use penstock_spec::{ConnectorId, Kind};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::timeout;

pub use handover::hand_over;
pub use reporting::{exchange_reports, sample_metrics};

use crate::catalog::Definition;
use crate::holds::Holds;
use crate::transport::Transport;
use crate::worker::Worker;

const RELEASE_TIME: Duration = Duration::from_secs(3);

/// The task that runs one connector, and the way to tell it of a change. `None` means deleted.
struct ConnectorTask {
    updates: watch::Sender<Option<Arc<Definition>>>,
    task: JoinHandle<()>,
}

/// Returns once the worker is stopping and every instance has ended.
pub async fn run(worker: Arc<Worker>) {
    let Transport::Pulsar { cluster, holds, .. } = &worker.transport else {
        return follow_catalog(worker).await;
    };
    let work = async {
        follow_catalog(worker.clone()).await;
        // Other workers take over what is not released, only later.
        timeout(RELEASE_TIME, Holds::all_released(&worker.catalog, cluster)).await.ok();
    };
    tokio::select! {
        () = work => {}
        () = holds.keep(&worker.catalog, cluster) => {}
    }
}

async fn follow_catalog(worker: Arc<Worker>) {
    let mut rows = worker.catalog.watch();
    let mut connectors = HashMap::<ConnectorId, ConnectorTask>::new();
    // A connector that takes a deleted one's name waits for that one to end.
    let mut deleted = HashMap::<ConnectorId, JoinHandle<()>>::new();
    loop {
        let wanted: HashMap<_, _> = rows
            .borrow_and_update()
            .rows
            .definitions()
            .map(|one| (one.id.clone(), one.clone()))
            .collect();
        deleted.retain(|_, task| !task.is_finished());
        let is_gone = |id: &ConnectorId, connector: &mut ConnectorTask| {
            wanted.get(id).map(|new| &new.uid)
                != connector.updates.borrow().as_ref().map(|old| &old.uid)
        };
        for (id, connector) in connectors.extract_if(is_gone) {
            connector.updates.send_replace(None);
            if let Transport::Local { join, .. } = &worker.transport {
                join.withdraw(&id);
            }
            deleted.insert(id, connector.task);
        }
        let is_changed = |new: &&Arc<Definition>| {
            let known =
                connectors.get(&new.id).and_then(|connector| connector.updates.borrow().clone());
            known.is_none_or(|known| !Arc::ptr_eq(&known, new))
        };
        let changed: Vec<_> = wanted.values().filter(is_changed).cloned().collect();
        // Before any source starts, so that no sink misses its first records.
        if let Transport::Local { join, .. } = &worker.transport {
            changed
                .iter()
                .filter(|one| one.kind == Kind::Sink)
                .for_each(|sink| declare(&worker, join, sink));
        }
        for definition in changed {
            let is_new = !connectors.contains_key(&definition.id);
            if is_new && definition.submitter.role().is_none() && worker.settings().authenticates()
            {
                tracing::warn!(
                    "{}: it was submitted with no login, so it has a superuser's rights to topics; \
                     to give it a role's, update it with --update-auth-data",
                    definition.id
                );
            }
            match connectors.get(&definition.id) {
                Some(connector) => drop(connector.updates.send_replace(Some(definition))),
                None => {
                    let (id, predecessor) = (definition.id.clone(), deleted.remove(&definition.id));
                    let (updates, received) = watch::channel(Some(definition.clone()));
                    let task = tokio::spawn(connector::supervise(
                        worker.clone(),
                        definition.uid.clone(),
                        received,
                        predecessor,
                    ));
                    connectors.insert(id, ConnectorTask { updates, task });
                }
            }
        }
        if worker.stopping.run_until_cancelled(rows.changed()).await.is_none() {
            break;
        }
    }
    // Each instance then starts elsewhere as soon as it has drained here.
    worker.transport.release_shares();
    let tasks: Vec<_> = connectors.into_values().map(|connector| connector.task).collect();
    futures::future::join_all(tasks.into_iter().chain(deleted.into_values())).await;
}

/// Sources wait for a sink that the policy now refuses, as they do for one that is stopped.
fn declare(worker: &Worker, join: &DynamicJoin, sink: &Definition) {
    let spec = sink.spec(&worker.settings().base_dir).map_err(|error| error.to_string());
    if let Err(error) = spec.and_then(|(spec, _)| join.declare(&spec).map_err(|it| it.to_string()))
    {
        tracing::error!("{}: {error}", sink.id);
    }
}
