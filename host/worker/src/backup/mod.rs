//! `host export` and `host import`: a worker's definitions, components and checkpoints in one
//! encrypted file.

mod file;
mod item;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, anyhow, ensure};
use bytes::Bytes;
use penstock_bus::State;
use penstock_bus::pulsar::PulsarBus;
use penstock_spec::{ConnectorSpec, Kind};

use self::file::{FrameReader, FrameWriter};
use self::item::Item;
use crate::catalog::{Catalog, Control, Definition, Key};
use crate::components::digest;
use crate::policy::subscriptions::{check_claim, name_of, share_a_topic};
use crate::settings::Settings;
use crate::storage::{self, Backend, Purpose};

/// The worker whose state it is. None need be running, and one with no broker must not be.
pub struct Subject {
    pub settings: Settings,
    pub state_dir: PathBuf,
    pub broker: Option<PulsarBus>,
    /// The file's key, where that is not the worker's own.
    pub key_file: Option<PathBuf>,
}

#[derive(Default)]
pub struct Counts {
    pub connectors: usize,
    pub components: usize,
    /// Instances that have any.
    pub checkpoints: usize,
    /// Connectors that the worker has already, and that were left as they are.
    pub present: usize,
}

struct Opened {
    catalog: Catalog,
    backend: Backend,
    settings: Settings,
}

impl Subject {
    /// Where the file's key is read from.
    pub fn key_path(&self) -> PathBuf {
        let own = || self.state_dir.join(storage::KEY_FILE);
        self.key_file.clone().or(self.settings.encryption_key_file.clone()).unwrap_or_else(own)
    }

    async fn open(self, purpose: Purpose) -> anyhow::Result<Opened> {
        let Self { settings, state_dir, broker, .. } = self;
        let (catalog, backend) =
            storage::open_for(purpose, &settings, &state_dir, broker, "backup").await?;
        Ok(Opened { catalog, backend, settings })
    }

    pub async fn export(self, path: &Path) -> anyhow::Result<Counts> {
        let key = Key::read(&self.key_path())?;
        let worker = self.open(Purpose::Export).await?;
        let mut file = FrameWriter::create(path, &key)
            .with_context(|| format!("cannot write {}", path.display()))?;
        file.write(
            Item::Origin { has_broker: matches!(worker.backend, Backend::Pulsar(_)) }.encode()?,
        )?;
        let (mut counts, mut digests) = (Counts::default(), HashSet::new());
        for definition in worker.catalog.definitions() {
            let named = || format!("cannot export {}", definition.id);
            if let Some(wanted) = definition.digest().filter(|it| digests.insert(it.to_string())) {
                let bytes = worker
                    .catalog
                    .component(wanted)
                    .await
                    .context("its component")
                    .with_context(named)?;
                ensure!(
                    digest(&bytes) == wanted,
                    "{}: its component is damaged; upload it again",
                    named()
                );
                file.write(Item::Component(bytes).encode()?)?;
                counts.components += 1;
            }
            for (instance, state) in worker.checkpoints(&definition).await.with_context(named)? {
                file.write(Item::Checkpoints { instance, state }.encode()?)?;
                counts.checkpoints += 1;
            }
            file.write(Item::Definition(Arc::unwrap_or_clone(definition).into()).encode()?)?;
            counts.connectors += 1;
        }
        file.finish().with_context(|| format!("cannot write {}", path.display()))?;
        Ok(counts)
    }

    /// Changes nothing unless the file is whole and no name is taken. One that is cut short can be
    /// run again.
    pub async fn import(self, path: &Path) -> anyhow::Result<Counts> {
        let key = Key::read(&self.key_path()).context("give the file's key as --key-file")?;
        let contents = Contents::read(path, &key).with_context(|| path.display().to_string())?;
        DirBuilder::new().recursive(true).mode(0o700).create(&self.state_dir)?;
        let worker = self.open(Purpose::Import).await?;
        let (mut counts, mut missing) = (Counts::default(), Vec::new());
        for (definition, checkpoints) in contents.connectors {
            let Some(present) = worker.catalog.row(&definition.id).definition else {
                missing.push((definition, checkpoints));
                continue;
            };
            ensure!(
                present.uid == definition.uid,
                "the worker has another connector called {}; delete that one first. Nothing was imported",
                definition.id
            );
            counts.present += 1;
        }
        let sinks =
            missing.iter().map(|(definition, _)| definition).filter(|one| one.kind == Kind::Sink);
        worker.check_subscriptions(sinks.collect(), contents.had_broker).await?;
        // A component can be lost while its connector is not.
        for (digest, bytes) in &contents.components {
            if worker.catalog.definitions().iter().any(|one| one.digest() == Some(digest)) {
                worker.catalog.put_component(digest, bytes.clone()).await?;
            }
        }
        // No source may run before all of its sinks are there.
        missing.sort_by_key(|(definition, _)| definition.kind == Kind::Source);
        let mut digests = HashSet::new();
        for (definition, checkpoints) in missing {
            let digest = definition.digest().filter(|digest| digests.insert(digest.to_string()));
            let upload = digest.map(|digest| contents.components.get(digest).cloned());
            let upload =
                upload.map(|bytes| bytes.context("the file lacks a component")).transpose()?;
            counts.checkpoints += checkpoints.len();
            let restored = worker.restore(&definition, checkpoints, upload).await;
            restored.with_context(|| format!("cannot import {}", definition.id))?;
            counts.connectors += 1;
        }
        Ok(Counts { components: digests.len(), ..counts })
    }
}

type Checkpoints = BTreeMap<u32, State>;

#[derive(Default)]
struct Contents {
    had_broker: bool,
    /// By digest.
    components: HashMap<String, Bytes>,
    connectors: Vec<(Definition, Checkpoints)>,
}

impl Contents {
    fn read(path: &Path, key: &Key) -> anyhow::Result<Self> {
        let (mut file, mut contents, mut checkpoints) =
            (FrameReader::open(path, key)?, Self::default(), Checkpoints::new());
        while let Some(frame) = file.read()? {
            match Item::decode(&frame)? {
                Item::Origin { has_broker } => contents.had_broker = has_broker,
                Item::Component(bytes) => {
                    drop(contents.components.insert(digest(&bytes), bytes.into()))
                }
                Item::Checkpoints { instance, state } => drop(checkpoints.insert(instance, state)),
                Item::Definition(one) => {
                    contents.connectors.push((*one, std::mem::take(&mut checkpoints)))
                }
            }
        }
        Ok(contents)
    }
}

impl Opened {
    /// With no broker every sink gets every record, whatever its subscription is called. On a broker,
    /// sinks with one name would split them.
    async fn check_subscriptions(
        &self,
        imported: Vec<&Definition>,
        had_broker: bool,
    ) -> anyhow::Result<()> {
        let (Backend::Pulsar(cluster), settings) = (&self.backend, &self.settings) else {
            return Ok(());
        };
        let present = self.catalog.definitions();
        let present = present.iter().filter(|one| one.kind == Kind::Sink);
        let mut known: Vec<_> =
            present.filter_map(|one| Some(one.spec(&settings.base_dir).ok()?.0)).collect();
        for definition in imported {
            let (sink, _) = definition.spec(&settings.base_dir)?;
            let refuse =
                |cause: &str| anyhow!("cannot import {}: {cause}. Nothing was imported", sink.id);
            let mut namesakes = known.iter().filter(|other| name_of(other) == name_of(&sink));
            let is_rival =
                |other: &&ConnectorSpec| !had_broker || other.id.tenant != sink.id.tenant;
            if let Some(other) =
                namesakes.find(|other| is_rival(other) && share_a_topic(&sink, other))
            {
                return Err(refuse(&format!(
                    "it would split its records with {}, which has its subscription's name",
                    other.id
                )));
            }
            if !had_broker {
                let claim = check_claim(&sink, &[], &definition.submitter, settings, cluster).await;
                claim.map_err(|refusal| refuse(&refusal.reason))?;
                known.push(sink);
            }
        }
        Ok(())
    }

    async fn checkpoints(&self, definition: &Definition) -> anyhow::Result<Checkpoints> {
        let (uid, mut all) = (&definition.uid, Checkpoints::new());
        match &self.backend {
            Backend::Local(join) => {
                let prefix = format!("{uid}/");
                for scope in join.checkpoints.scopes(&prefix)? {
                    all.insert(scope[prefix.len()..].parse()?, join.checkpoints.load(scope)?.0);
                }
            }
            Backend::Pulsar(cluster) => {
                let (instances, recorded) = {
                    let view = self.catalog.view();
                    (
                        view.instances_ever(definition),
                        view.roster.lineages.get(uid).cloned().unwrap_or_default(),
                    )
                };
                for instance in 0.. {
                    let (lineage, state) = cluster.checkpoints(uid, instance).await?.unzip();
                    // The first release did not record how high its `parallelism` has been.
                    if instance >= instances && state.is_none() {
                        break;
                    }
                    ensure!(
                        recorded
                            .get(&instance)
                            .is_none_or(|recorded| Some(recorded) == lineage.as_ref()),
                        "the checkpoints of its instance {instance} are lost; delete the connector first"
                    );
                    all.extend(
                        state.filter(|state| !state.is_empty()).map(|state| (instance, state)),
                    );
                }
            }
        }
        Ok(all)
    }

    /// The definition comes last, so that no worker runs the connector without the rest.
    async fn restore(
        &self,
        definition: &Definition,
        mut checkpoints: Checkpoints,
        upload: Option<Bytes>,
    ) -> anyhow::Result<()> {
        let Definition { id, uid, .. } = definition;
        match &self.backend {
            Backend::Local(join) => {
                join.remove_checkpoints(uid).await?;
                for (instance, state) in checkpoints {
                    let changes =
                        Vec::from_iter(state.into_iter().map(|(key, value)| (key, Some(value))));
                    join.checkpoints.load(format!("{uid}/{instance}"))?.1.apply(&changes).await?;
                }
            }
            Backend::Pulsar(cluster) => {
                // What the connector stored after the export, before it was deleted, must not count.
                let (instances, recorded) = {
                    let view = self.catalog.view();
                    (view.instances_ever(definition), view.roster.lineages.contains_key(uid))
                };
                for instance in 0..instances {
                    if recorded || !matches!(cluster.checkpoints(uid, instance).await, Ok(None)) {
                        checkpoints.entry(instance).or_default();
                    }
                }
                for (instance, state) in checkpoints {
                    let lineage =
                        cluster.restore_checkpoints(&id.to_string(), uid, instance, state).await?;
                    self.catalog
                        .record(Control::State { uid: uid.clone(), instance, lineage })
                        .await?;
                }
                if definition.kind == Kind::Sink {
                    cluster
                        .subscriptions(&definition.spec(&self.settings.base_dir)?.0)
                        .make()
                        .await?;
                }
            }
        }
        let free = crate::catalog::Row::default();
        self.catalog
            .replace(id, &free, Some(definition), upload)
            .await
            .map_err(|it| anyhow!(it.reason))
    }
}
