//! Opens what a worker keeps: in its state directory, or on its broker.

use std::path::Path;

use anyhow::Context;
use penstock_bus::local::DynamicJoin;
use penstock_bus::pulsar::{Cluster, PulsarBus};
use tokio::sync::watch;

use crate::catalog::{Catalog, Key};
use crate::settings::Settings;
use crate::transport::Transport;

/// Waits for as long as the broker is down. `worker` is this worker's id.
pub async fn open(
    settings: &Settings,
    state_dir: &Path,
    broker: Option<PulsarBus>,
    worker: &str,
) -> anyhow::Result<(Catalog, Transport)> {
    let key = match &settings.encryption_key_file {
        Some(path) => Key::read(path).context("`encryptionKeyFile`")?,
        None => Key::read_or_make(&state_dir.join("encryption.key"))?,
    };
    let Some(bus) = broker else {
        let catalog = Catalog::in_dir(state_dir, key).await?;
        let shares = watch::Sender::new(u64::MAX);
        return Ok((catalog, Transport::Local { join: DynamicJoin::open(state_dir)?, shares }));
    };
    let cluster = Cluster::new(bus, &settings.pulsar_functions_namespace, worker);
    let catalog = Catalog::on_broker(cluster.clone(), key).await;
    let catalog = catalog.context("cannot use `pulsarFunctionsNamespace`")?;
    Ok((catalog, Transport::Pulsar { claims: cluster.claims(worker).await?, cluster }))
}
