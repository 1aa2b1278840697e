//! The instances of one run, which stop together.

use std::sync::Arc;

use penstock_bus::Bus;
use tokio::task::JoinSet;

use crate::{ConnectorInstance, RunError, Shutdown};

/// Runs every instance to its end. The first failure drains the others, and is returned with the
/// label of its instance.
pub async fn run_together(
    instances: &[Arc<ConnectorInstance>],
    bus: Arc<dyn Bus>,
    shutdown: &Shutdown,
) -> Option<(String, RunError)> {
    let mut running = JoinSet::new();
    for instance in instances {
        let (instance, bus, shutdown) = (instance.clone(), bus.clone(), shutdown.clone());
        running.spawn(async move {
            instance.run(&*bus, &shutdown).await.map_err(|error| (instance.label.clone(), error))
        });
    }
    let mut first = None;
    while let Some(ended) = running.join_next().await {
        let panicked = |_| Err(("host".into(), RunError::Failed("stopped by a bug".into())));
        let Err((label, error)) = ended.unwrap_or_else(panicked) else { continue };
        shutdown.drain.cancel();
        match first {
            None => first = Some((label, error)),
            Some(_) => tracing::error!("{label}: {error}"),
        }
    }
    first
}
