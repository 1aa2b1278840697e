//! `host serve`.

use std::net::IpAddr;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use bytesize::ByteSize;
use clap::{Args, ValueHint};
use humantime::parse_duration;
use penstock_launch::broker::credential_files;
use penstock_launch::{
    Operator, OperatorOptions, cache_dir, credential_paths, positive_duration as positive,
};
use penstock_secrets::{ProviderChoice, ProviderOptions, Scrubber};
use penstock_spec::{Grants, NetGrant};
use penstock_worker::{Parts, Settings, SettingsSource};
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::builtins::BUILTINS;
use crate::exit::Failure;
use crate::flags::BrokerFlags;
use crate::signals::{Hangups, StopSignals};
use crate::worker_broker;

const POLICY: &str = "The policy of the tenant `public`";

#[derive(Args, Clone)]
pub struct ServeArgs {
    /// The worker's settings, with the keys of Pulsar's functions_worker.yml
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    file: Option<PathBuf>,
    /// Where the worker keeps its own files; with no broker, connectors and checkpoints too
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, default_value = "penstock-state")]
    state_dir: PathBuf,
    /// The address to listen on [default: the file's bindAddress, or 127.0.0.1]
    #[arg(long, value_name = "IP")]
    address: Option<IpAddr>,
    /// The port for plain HTTP [default: the file's workerPort, or 6750]
    #[arg(long, value_name = "PORT")]
    port: Option<u16>,
    /// This worker's name among several [default: the file's workerId, or HOST-PORT]
    #[arg(long, value_name = "NAME")]
    worker_id: Option<String>,
    /// Listen beyond loopback with no authentication, so that every caller is a superuser
    #[arg(long)]
    allow_unauthenticated_access: bool,
    /// Where changes, uses of secrets and denials go [default: audit.jsonl under --state-dir]
    #[arg(long, value_name = "FILE")]
    audit_log: Option<PathBuf>,
    /// The longest that one call to a connector may take [default: 60s]
    #[arg(long, value_name = "DURATION", value_parser = positive)]
    call_timeout: Option<Duration>,
    /// How often in a row a connector that traps is restarted at once, before it waits up to 30s
    #[arg(long, value_name = "N", default_value_t = 5)]
    max_restarts: u32,
    /// How long a stop, an update or a signal waits for records under way
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, default_value = "25s")]
    drain_timeout: Duration,
    /// How often to look for changed secrets
    #[arg(long, value_name = "DURATION", value_parser = positive, default_value = "30s")]
    secret_refresh: Duration,

    /// Its connectors may be granted HOST:PORT; *.domain, a CIDR range and * for the port are allowed
    #[arg(long, value_name = "HOST:PORT", value_delimiter = ',', help_heading = POLICY)]
    allow_net: Vec<NetGrant>,
    /// Its connectors may be granted reading below a directory
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = POLICY)]
    allow_read: Vec<PathBuf>,
    /// Its connectors may be granted reading and writing below a directory
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = POLICY)]
    allow_write: Vec<PathBuf>,
    /// Its secrets: {path: P, key: K} is the file P/K here
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = POLICY)]
    secrets_dir: Option<PathBuf>,
    /// The most memory for each of its instances [default: 256MiB]
    #[arg(long, value_name = "SIZE", help_heading = POLICY)]
    memory: Option<ByteSize>,
    /// The most instances over all of its connectors [default: 16]
    #[arg(long, value_name = "N", help_heading = POLICY)]
    max_instances: Option<u32>,

    #[command(flatten)]
    pulsar: BrokerFlags,
}

pub async fn serve(args: ServeArgs, scrubber: Scrubber) -> Result<(), Failure> {
    let stopping = CancellationToken::new();
    let mut insisted = tokio::spawn(stop_on_signal(StopSignals::catch()?, stopping.clone()));
    let reload = Arc::new(Notify::new());
    let asked = reload.clone();
    tokio::spawn(Hangups::catch()?.for_each(move || asked.notify_one()));
    let serving = async {
        let parts = parts(args, scrubber, reload).await?;
        let providers = parts.policy.providers.clone();
        let started =
            stopping.run_until_cancelled(penstock_worker::serve(parts, stopping.clone())).await;
        match started.transpose() {
            Ok(Some(running)) => running.await.map_err(Failure::running),
            not_started => {
                providers.close().await;
                Ok(not_started.map(drop)?)
            }
        }
    };
    tokio::select! {
        outcome = serving => outcome,
        _ = &mut insisted => Err(Failure::unsettled()),
    }
}

async fn parts(args: ServeArgs, scrubber: Scrubber, reload: Arc<Notify>) -> anyhow::Result<Parts> {
    let flags = args.clone();
    let mut source =
        SettingsSource::new(args.file.clone(), move |settings| apply_flags(&flags, settings));
    let settings = source.read()?;
    let made = std::fs::DirBuilder::new().recursive(true).mode(0o700).create(&args.state_dir);
    made.with_context(|| format!("cannot make {}", args.state_dir.display()))?;

    let audit_log = args.audit_log.unwrap_or_else(|| args.state_dir.join("audit.jsonl"));
    let broker_options = worker_broker::options(args.pulsar.into(), &settings);
    let options = OperatorOptions {
        // The worker's settings decide these four.
        grants: Grants::default(),
        memory: None,
        strict: false,
        ignore_unknown_fields: false,
        call_timeout: args.call_timeout,
        max_restarts: args.max_restarts,
        providers: ProviderOptions {
            default_provider: ProviderChoice::default(),
            refresh: args.secret_refresh,
        },
        audit_log: Some(audit_log.clone()),
        broker: broker_options.clone(),
    };
    let operator = Operator::new(options, BUILTINS, scrubber)?;
    let broker = operator.broker(&mut []).await?;

    let mut own_paths = credential_files(&broker_options)?;
    let files = [args.file, cache_dir(), Some(audit_log), std::env::current_exe().ok()];
    own_paths.extend(files.into_iter().flatten().chain(credential_paths()));
    Ok(Parts {
        settings,
        source,
        reload,
        state_dir: args.state_dir,
        own_paths,
        broker,
        loader: operator.loader,
        policy: operator.policy,
        audit: operator.audit,
        drain_timeout: args.drain_timeout,
    })
}

fn apply_flags(args: &ServeArgs, settings: &mut Settings) -> anyhow::Result<()> {
    settings.bind_address = args.address.unwrap_or(settings.bind_address);
    settings.worker_port = args.port.or(settings.worker_port);
    settings.worker_id = args.worker_id.clone().or(settings.worker_id.take());
    settings.allow_unauthenticated_access |= args.allow_unauthenticated_access;
    worker_broker::apply_flags(&args.pulsar, settings);

    let public = settings.tenants.entry("public".into()).or_default();
    public.allow.net.extend(args.allow_net.iter().cloned());
    for (typed, dirs) in
        [(&args.allow_read, &mut public.allow.read), (&args.allow_write, &mut public.allow.write)]
    {
        dirs.extend(typed.iter().map(std::path::absolute).collect::<Result<Vec<_>, _>>()?);
    }
    if let Some(dir) = &args.secrets_dir {
        public.secrets.directory = Some(std::path::absolute(dir)?);
    }
    public.max_memory.0 = args.memory.map_or(public.max_memory.0, |size| size.as_u64());
    public.max_instances = args.max_instances.unwrap_or(public.max_instances);
    Ok(())
}

/// The first signal starts a drain. It returns at the second.
async fn stop_on_signal(mut signals: StopSignals, stopping: CancellationToken) {
    signals.first().await;
    stopping.cancel();
    signals.next().await;
}
