//! A change admits its definition to check it, and the connector's instances admit it again. Keeping
//! the first admission until the second saves a compilation, and a lease on each secret.

use std::sync::Arc;

use crate::admission::Admitted;
use crate::catalog::Definition;
use crate::transport::assigned_instances;
use crate::worker::Worker;

/// Keeps `admitted` while an instance of `stored` is still to be admitted on this worker. The catalog
/// must have that definition already.
pub fn hand_over(worker: &Arc<Worker>, stored: &Definition, admitted: Admitted) {
    let (worker, stored) = (worker.clone(), stored.clone());
    tokio::spawn(async move {
        worker.stopping.run_until_cancelled(until_none_is_pending(&worker, &stored)).await;
        drop(admitted);
    });
}

async fn until_none_is_pending(worker: &Worker, stored: &Definition) {
    let mut view = worker.catalog.watch();
    let mut shares = worker.transport.shares();
    let mut admissions = worker.statuses.watch_admissions();
    loop {
        // An update brings an admission of its own, and a restart must read the secrets again.
        let current = worker.catalog.row(&stored.id).definition.filter(|current| {
            (&current.uid, current.generation) == (&stored.uid, stored.generation)
                && (&current.restarts, &current.stopped) == (&stored.restarts, &stored.stopped)
        });
        let Some(current) = current else { return };
        let held = *shares.borrow_and_update();
        if assigned_instances(&current, held)
            .all(|id| worker.statuses.has_tried_admission(&current, id))
        {
            return;
        }
        let changed = tokio::select! {
            changed = view.changed() => changed,
            changed = shares.changed() => changed,
            changed = admissions.changed() => changed,
        };
        if changed.is_err() {
            return;
        }
    }
}
