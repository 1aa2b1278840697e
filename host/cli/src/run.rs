//! `host run`.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use penstock_bus::local::{LocalBus, LocalOptions};
use penstock_bus::pulsar::PulsarBus;
use penstock_bus::{Bus, SinksFirst};
use penstock_launch::Operator;
use penstock_launch::specs::Request;
use penstock_runtime::metrics::Exporter;
use penstock_runtime::{
    ConnectorInstance, Prepared, RunError, Shutdown, metrics_server, run_together,
};
use penstock_secrets::{AuditLog, Scrubber};
use penstock_spec::Kind;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::exit::Failure;
use crate::flags::RunOptions;
use crate::signals::{Hangups, StopSignals};
use crate::{log, progress};

pub async fn run(
    requests: Vec<Request>,
    options: &RunOptions,
    scrubber: Scrubber,
) -> Result<(), Failure> {
    let (hangups, mut stops) = (Hangups::catch()?, StopSignals::catch()?);
    let operator = options.operator(scrubber)?;
    let (shutdown, audit) = (Shutdown::default(), operator.audit.clone());
    let providers = operator.policy.providers.clone();
    // On a terminal it means that the terminal has gone, and the run must not linger unseen.
    let drain = io::stderr().is_terminal().then(|| shutdown.drain.clone());
    tokio::spawn(hangups.for_each(move || match &drain {
        Some(drain) => drain.cancel(),
        None => {
            audit.reopen();
            providers.look_now();
        }
    }));
    let outcome = async {
        let Some(prepared) = stops.unless_stopped(prepare(requests, options, &operator)).await
        else {
            return Ok(());
        };
        let (connectors, broker) = prepared?;
        run_all(&connectors, broker, &operator.audit, options, shutdown, stops).await
    }
    .await;
    operator.policy.providers.close().await;
    outcome
}

/// The connectors, and the broker if one is named. Nothing is opened yet.
pub async fn prepare(
    mut requests: Vec<Request>,
    options: &RunOptions,
    operator: &Operator,
) -> anyhow::Result<(Vec<Arc<Prepared>>, Option<PulsarBus>)> {
    let broker = operator.broker(&mut requests).await?;
    if broker.is_some() && options.state_dir.is_some() {
        tracing::warn!(
            "--state-dir is ignored: with a broker, checkpoints and dead letters are in topics"
        );
    }
    Ok((operator.prepare_all(requests).await?, broker))
}

async fn run_all(
    connectors: &[Arc<Prepared>],
    broker: Option<PulsarBus>,
    audit: &AuditLog,
    options: &RunOptions,
    shutdown: Shutdown,
    stops: StopSignals,
) -> Result<(), Failure> {
    if options.instance_id.is_some() && broker.is_none() {
        return Err(Failure::usage("--instance-id needs --broker, which the instances share"));
    }
    let Transport { bus, cluster, uses_terminal } =
        transport(connectors, broker, options, &shutdown)?;
    let mut instances = Vec::new();
    for prepared in connectors {
        let instance = |id| Arc::new(ConnectorInstance::new(prepared.clone(), id, audit));
        instances.extend(instance_ids(prepared, options.instance_id)?.map(instance));
    }

    // Dropping the set ends these tasks.
    let mut background = JoinSet::new();
    let exporter = Arc::new(Exporter::new(instances.clone(), cluster, options.stall_after));
    if let Some(port) = options.metrics_port {
        let listener = TcpListener::bind((options.metrics_address, port)).await;
        let listener = listener.with_context(|| format!("cannot serve metrics on port {port}"))?;
        let address = listener.local_addr().map_err(Failure::running)?;
        tracing::info!("serving metrics at http://{address}/metrics");
        background.spawn(metrics_server::serve(listener, exporter.clone()));
    }
    background.spawn(async move { progress::warn_of_stalls(&exporter).await });
    background.spawn(stop_on_signal(stops, shutdown.clone(), options.drain_timeout));
    if io::stderr().is_terminal() && !uses_terminal {
        let instances = instances.clone();
        background.spawn(async move { progress::show_live(&instances).await });
    }

    let failure = run_together(&instances, bus, &shutdown).await;
    background.shutdown().await;
    log::show_progress("");
    let moved = instances.iter().any(|instance| {
        let counts = instance.stats.counts();
        counts.written + counts.dead_letters + counts.dropped > 0
    });
    if let (Some((label, RunError::Misconfigured(cause))), false) = (&failure, moved) {
        return Err(Failure::usage(format_args!("{label}: {cause}")));
    }
    for instance in &instances {
        log::say(&progress::closing_count(instance));
    }
    match failure {
        Some((label, error)) => Err(Failure::running(anyhow!("{label}: {error}"))),
        None if shutdown.abort.is_cancelled() => Err(Failure::unsettled()),
        None => Ok(()),
    }
}

fn instance_ids(prepared: &Prepared, only: Option<u32>) -> anyhow::Result<std::ops::Range<u32>> {
    let (name, count) = (&prepared.spec.id.name, prepared.spec.parallelism);
    match only {
        None => Ok(0..count),
        Some(id) if id < count => Ok(id..id + 1),
        Some(id) => Err(anyhow!(
            "{name} has no instance {id}: its `parallelism` is {count}; raise that in the spec"
        )),
    }
}

struct Transport {
    bus: Arc<dyn Bus>,
    /// The `cluster` label of the metrics.
    cluster: String,
    /// Records are typed or shown on a terminal, where a line of progress would be in the way.
    uses_terminal: bool,
}

fn transport(
    connectors: &[Arc<Prepared>],
    broker: Option<PulsarBus>,
    options: &RunOptions,
    shutdown: &Shutdown,
) -> anyhow::Result<Transport> {
    let of_kind = |kind| -> Vec<_> {
        connectors.iter().filter(|c| c.connector.kind() == kind).map(|c| &c.spec).collect()
    };
    let (sources, sinks) = (of_kind(Kind::Source), of_kind(Kind::Sink));
    if let Some(bus) = broker {
        let bus = SinksFirst::new(bus, sinks.iter().map(|sink| sink.id.clone()).collect());
        // What Pulsar's own local run calls its cluster.
        return Ok(Transport { bus: Arc::new(bus), cluster: "local".into(), uses_terminal: false });
    }
    let uses_terminal = sinks.is_empty() && io::stdout().is_terminal()
        || sources.is_empty() && io::stdin().is_terminal();
    let bus = LocalBus::new(LocalOptions {
        sources,
        sinks,
        format: options.format.into(),
        state_dir: options.state_dir.as_deref(),
        draining: shutdown.drain.clone(),
    })?;
    Ok(Transport { bus: Arc::new(bus), cluster: "local".into(), uses_terminal })
}

/// The first signal starts a drain. A second one ends it, as the time limit does.
async fn stop_on_signal(mut signals: StopSignals, shutdown: Shutdown, limit: Duration) {
    shutdown.drain.run_until_cancelled(signals.first()).await;
    shutdown.drain.cancel();
    let _ = tokio::time::timeout(limit, signals.next()).await;
    shutdown.abort.cancel();
}
