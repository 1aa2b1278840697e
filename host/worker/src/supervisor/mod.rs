//! Runs what the catalog defines.

mod connector;
mod handover;
mod instance;
mod reporting;

use std::collections::HashMap;
use std::sync::Arc;

use penstock_bus::local::DynamicJoin;
use penstock_spec::{ConnectorId, Kind};
use tokio::sync::watch;
use tokio::task::JoinHandle;

pub use handover::hand_over;
pub use reporting::{exchange_reports, sample_metrics};

use crate::catalog::Definition;
use crate::transport::Transport;
use crate::worker::Worker;

/// The task that runs one connector, and the way to tell it of a change. `None` means deleted.
struct ConnectorTask {
    updates: watch::Sender<Option<Arc<Definition>>>,
    task: JoinHandle<()>,
}

/// Returns once the worker is stopping and every instance has ended.
pub async fn run(worker: Arc<Worker>) {
    let mut rows = worker.catalog.watch();
    let mut connectors = HashMap::<ConnectorId, ConnectorTask>::new();
    // A connector that takes a deleted one's name waits for that one to end.
    let mut deleted = HashMap::<ConnectorId, JoinHandle<()>>::new();
    loop {
        let wanted: HashMap<_, _> = rows
            .borrow_and_update()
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
    let tasks: Vec<_> = connectors.into_values().map(|connector| connector.task).collect();
    futures::future::join_all(tasks.into_iter().chain(deleted.into_values())).await;
}

/// A sink that the policy now refuses says so in its status, and holds up no source.
fn declare(worker: &Worker, join: &DynamicJoin, sink: &Definition) {
    match worker.permitted_spec(sink).map(|(spec, _)| join.declare(&spec)) {
        Ok(Ok(())) => {}
        Ok(Err(error)) => tracing::error!("{}: {error}", sink.id),
        Err(_) => join.withdraw(&sink.id),
    }
}
