//! Opens what a worker keeps: in its state directory, or on its broker.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use penstock_bus::local::{CHECKPOINTS_FILE, DynamicJoin};
use penstock_bus::pulsar::{Cluster, PulsarBus};
use penstock_spec::Kind;
use tokio::sync::watch;

use crate::catalog::{self, Catalog, Control, Definition, IfEmpty, Key};
use crate::holds::Holds;
use crate::settings::Settings;
use crate::transport::Transport;

pub const KEY_FILE: &str = "encryption.key";
/// Starts the name of an empty file, which shows in what namespace this worker has had connectors.
const JOINED: &str = "joined-";

/// Where the checkpoints are.
pub enum Backend {
    Local(DynamicJoin),
    Pulsar(Cluster),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Serve,
    Export,
    Import,
}

/// Waits for as long as the broker is down. `worker` is this worker's id.
pub async fn open(
    settings: &Settings,
    state_dir: &Path,
    broker: Option<PulsarBus>,
    worker: &str,
) -> anyhow::Result<(Catalog, Transport)> {
    let (catalog, backend) = open_for(Purpose::Serve, settings, state_dir, broker, worker).await?;
    let transport = match backend {
        Backend::Local(join) => Transport::Local { join, shares: watch::Sender::new(u64::MAX) },
        Backend::Pulsar(cluster) => Transport::Pulsar {
            claims: cluster.claims(worker).await?,
            holds: Holds::default(),
            cluster,
        },
    };
    Ok((catalog, transport))
}

pub async fn open_for(
    purpose: Purpose,
    settings: &Settings,
    state_dir: &Path,
    broker: Option<PulsarBus>,
    worker: &str,
) -> anyhow::Result<(Catalog, Backend)> {
    let key = match &settings.encryption_key_file {
        Some(path) => Key::read(path).context("`encryptionKeyFile`")?,
        // A new key would open nothing.
        None if purpose == Purpose::Export
            || state_dir.join(catalog::FILE_NAME).exists() && broker.is_none() =>
        {
            Key::read(&state_dir.join(KEY_FILE)).context(
                "the worker's key is needed: put it back, or name it as `encryptionKeyFile`",
            )?
        }
        None => Key::read_or_make(&state_dir.join(KEY_FILE))?,
    };
    let Some(bus) = broker else { return open_dir(purpose, state_dir, key).await };
    let cluster = Cluster::new(bus, &settings.pulsar_functions_namespace, worker);
    let catalog = open_cluster(purpose, settings, state_dir, &cluster, key).await;
    Ok((catalog.context("cannot use the workers' namespace")?, Backend::Pulsar(cluster)))
}

async fn open_dir(purpose: Purpose, dir: &Path, key: Key) -> anyhow::Result<(Catalog, Backend)> {
    let has = |name| dir.join(name).exists();
    let lost = |name| {
        let path = dir.join(name);
        anyhow::anyhow!(
            "{} is gone: put it back, or give an empty --state-dir, to start with no connectors or \
             to restore them with `host import`",
            path.display()
        )
    };
    if !has(catalog::FILE_NAME) {
        if has(catalog::COMPONENTS) {
            return Err(lost(catalog::FILE_NAME));
        }
        if purpose == Purpose::Export {
            bail!(
                "{} holds no worker's state; give the worker's --state-dir or broker",
                dir.display()
            );
        }
    }
    let catalog = Catalog::in_dir(dir, key).await?;
    if !has(CHECKPOINTS_FILE) && !catalog.definitions().is_empty() {
        return Err(lost(CHECKPOINTS_FILE));
    }
    if let Some(marker) = markers(dir).first() {
        tracing::warn!(
            "no broker is named, so the connectors that are kept on one do not run ({} tells of them)",
            marker.display()
        );
    }
    Ok((catalog, Backend::Local(DynamicJoin::open(dir)?)))
}

async fn open_cluster(
    purpose: Purpose,
    settings: &Settings,
    state_dir: &Path,
    cluster: &Cluster,
    key: Key,
) -> anyhow::Result<Catalog> {
    let earlier = markers(state_dir);
    let reason = earlier.first().map(|marker| {
        format!(
            "this worker has had connectors on a broker. Name the broker and namespace that it had, \
             restore them with `host import`, or remove {} to start with none",
            marker.display()
        )
    });
    let if_empty = match (purpose, &reason) {
        (Purpose::Import, _) => IfEmpty::Replace,
        (Purpose::Export, _) => {
            IfEmpty::Salvage("it must be the namespace of the workers to export")
        }
        (Purpose::Serve, Some(reason)) => IfEmpty::Refuse(reason),
        (Purpose::Serve, None) => IfEmpty::Begin,
    };
    let catalog = Catalog::on_broker(cluster.clone(), key, if_empty).await?;
    if purpose != Purpose::Export {
        let carry = async |catalog: &Catalog, one: &Definition| {
            if let Err(error) = carry_over(catalog, cluster, one, &settings.base_dir).await {
                tracing::warn!("{}: {error:#}", one.id);
            }
        };
        catalog.prepare(carry).await?;
    }
    if purpose == Purpose::Serve {
        let own = state_dir.join(format!("{JOINED}{}", cluster.namespace().replace('/', "+")));
        fs::write(&own, "").with_context(|| format!("cannot write {}", own.display()))?;
        earlier.iter().filter(|marker| **marker != own).try_for_each(fs::remove_file)?;
        if catalog.definitions().is_empty() && state_dir.join(catalog::FILE_NAME).exists() {
            tracing::warn!(
                "with a broker, the connectors in {} do not run; move them with `host export` and \
                 `host import`",
                state_dir.display()
            );
        }
    }
    Ok(catalog)
}

/// Protects what the first release stored for a connector, even one that is stopped.
async fn carry_over(
    catalog: &Catalog,
    cluster: &Cluster,
    definition: &Definition,
    base_dir: &Path,
) -> anyhow::Result<()> {
    for instance in 0.. {
        let found = cluster.checkpoints(&definition.uid, instance).await;
        // Its `parallelism` may have been higher.
        if instance >= definition.parallelism && !matches!(found, Ok(Some(_))) {
            break;
        }
        // One that cannot be read was stored too, and its instance will say what is wrong.
        if let Some((lineage, _)) = found.unwrap_or(Some(Default::default())) {
            let uid = definition.uid.clone();
            catalog.record(Control::State { uid, instance, lineage }).await?;
        }
    }
    if definition.kind == Kind::Sink {
        // That release made a subscription again whenever it was missing.
        cluster.subscriptions(&definition.spec(base_dir)?.0).make().await?;
    }
    Ok(())
}

fn markers(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    let is_marker = |entry: &fs::DirEntry| entry.file_name().to_string_lossy().starts_with(JOINED);
    entries.filter(is_marker).map(|entry| entry.path()).collect()
}
