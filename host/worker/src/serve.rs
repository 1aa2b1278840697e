//! A worker, from its start to its end.

use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use penstock_bus::pulsar::PulsarBus;
use penstock_launch::{Loader, Policy};
use penstock_secrets::AuditLog;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::api::{self, Gate, Listeners};
use crate::components::Components;
use crate::disk::Disk;
use crate::reload::Reloader;
use crate::security::Security;
use crate::settings::{Settings, SettingsSource};
use crate::status::Statuses;
use crate::worker::Worker;
use crate::{storage, supervisor};

/// What a worker is made from.
pub struct Parts {
    /// What `source` gave.
    pub settings: Settings,
    pub source: SettingsSource,
    /// Has the worker read its settings, and open its audit log, again.
    pub reload: Arc<Notify>,
    pub state_dir: PathBuf,
    /// The worker's other files and folders, which no policy may cover.
    pub own_paths: Vec<PathBuf>,
    pub broker: Option<PulsarBus>,
    pub loader: Loader,
    pub policy: Policy,
    pub audit: AuditLog,
    pub drain_timeout: Duration,
}

/// Starts a worker. The future that it gives serves until `stopping`, and then drains.
pub async fn serve(
    parts: Parts,
    stopping: CancellationToken,
) -> anyhow::Result<impl Future<Output = anyhow::Result<()>>> {
    let Parts { settings, state_dir, mut own_paths, .. } = parts;
    let made = DirBuilder::new().recursive(true).mode(0o700).create(&state_dir);
    made.with_context(|| format!("cannot make {}", state_dir.display()))?;
    own_paths.push(state_dir.clone());
    let security = Security::new(settings, &own_paths)?;
    let settings = security.settings.clone();
    let listeners = Listeners::bind(&settings).await?;
    let (ports, urls) = (listeners.ports(), listeners.urls());
    let id = settings.worker_id.clone().unwrap_or_else(|| {
        let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or("worker".into());
        format!("{}-{}", host.trim(), ports[0])
    });

    let current = watch::Sender::new(settings.clone());
    let reloader = Reloader {
        source: parts.source,
        own_paths,
        security: watch::Sender::new(security.into()),
        settings: current.clone(),
        audit: parts.audit.clone(),
        providers: parts.policy.providers.clone(),
    };
    let gate = Arc::new(Gate::new(reloader.security.subscribe(), parts.audit.clone()));
    let (routes, started) = watch::channel(None);
    // Dropping the set ends these tasks.
    let mut background = JoinSet::new();
    background.spawn(reloader.run(parts.reload));
    listeners.serve(&api::outer_router(started), &gate, &mut background);
    urls.iter().for_each(|url| tracing::info!("starting; probes are answered at {url}"));

    let (catalog, transport) = storage::open(&settings, &state_dir, parts.broker, &id).await?;
    let worker = Arc::new(Worker {
        id,
        settings: current,
        ports,
        catalog,
        components: Components::new(parts.loader),
        transport,
        statuses: Statuses::default(),
        disk: Disk::new(state_dir),
        policy: parts.policy,
        audit: parts.audit,
        drain_timeout: parts.drain_timeout,
        stopping,
    });
    routes.send_replace(Some(api::router(&worker, gate)));
    urls.iter().for_each(|url| tracing::info!("serving at {url}"));
    Ok(run(worker, background))
}

async fn run(worker: Arc<Worker>, mut background: JoinSet<()>) -> anyhow::Result<()> {
    // Connectors get threads of their own, so that busy ones never queue ahead of a request.
    let threads = tokio::runtime::Builder::new_multi_thread()
        .thread_name("connectors")
        .enable_all()
        .build()?;
    let supervising = threads.spawn(supervisor::run(worker.clone()));
    background.spawn(supervisor::sample_metrics(worker.clone()));
    background.spawn(supervisor::exchange_reports(worker.clone()));

    let failure = async {
        let failure = worker.stopping.run_until_cancelled(worker.catalog.failure()).await;
        worker.stopping.cancel();
        failure
    };
    let (failure, ()) = tokio::join!(failure, worker.catalog.compact_until(&worker.stopping));
    let drained = supervising.await;
    // Leases are given back by tasks on the connectors' threads.
    worker.policy.providers.close().await;
    threads.shutdown_background();
    match failure {
        Some(cause) => bail!("the workers' log cannot be followed: {cause}"),
        None => Ok(drained?),
    }
}
