//! Opens a connector in the sandbox, with its current config and everything it was granted.

use std::sync::Arc;

use async_trait::async_trait;
use penstock_sandbox::{
    Capabilities, Fault, Identity, Monitor, SecretAccess, Sink, SinkOptions, Source, SourceOptions,
};
use penstock_secrets::{Auditor, Secret};
use penstock_spec::{Kind, NetPolicy};
use tokio::sync::watch;

use crate::Prepared;
use crate::guest::Opener;
use crate::state::InstanceState;

pub struct SandboxOpener<'a> {
    prepared: &'a Prepared,
    instance_id: u32,
    auditor: &'a Auditor,
    monitor: &'a Arc<Monitor>,
    state: Arc<InstanceState>,
    generations: watch::Receiver<u64>,
    opened_generation: u64,
    tls_revisions: watch::Receiver<u64>,
    opened_tls_revision: u64,
}

impl<'a> SandboxOpener<'a> {
    pub fn new(
        prepared: &'a Prepared,
        instance_id: u32,
        auditor: &'a Auditor,
        monitor: &'a Arc<Monitor>,
        state: Arc<InstanceState>,
    ) -> Self {
        Self {
            prepared,
            instance_id,
            auditor,
            monitor,
            state,
            generations: prepared.secrets.config_changes(),
            opened_generation: 0,
            tls_revisions: prepared.tls_files.revisions(),
            opened_tls_revision: 0,
        }
    }

    fn provision(&mut self) -> Result<(Capabilities, Secret), Fault> {
        let Self { prepared, auditor, monitor, .. } = *self;
        let (resolved, grants, tls_revision) = prepared.provision_with_tls_revision(auditor)?;
        (self.opened_generation, self.opened_tls_revision) = (resolved.generation, tls_revision);
        let sealed_to = prepared.spec.secrets.values().flat_map(|s| s.sealed_to.iter().cloned());
        let capabilities = Capabilities {
            identity: self.identity(),
            grants,
            named_endpoints: resolved.implied_grants.net,
            reserved_ports: prepared.confinement.iter().flat_map(|c| c.reserved_ports()).collect(),
            tls: resolved.tls,
            secrets: Some(SecretAccess {
                secrets: prepared.secrets.clone(),
                auditor: auditor.clone(),
                sealed_to: Arc::new(NetPolicy::new(sealed_to.collect())),
            }),
            state: Some(self.state.clone()),
            limits: prepared.limits,
            monitor: monitor.clone(),
        };
        Ok((capabilities, resolved.config))
    }

    fn identity(&self) -> Identity {
        let spec = &self.prepared.spec;
        Identity {
            tenant: spec.id.tenant.clone(),
            namespace: spec.id.namespace.clone(),
            name: spec.id.name.clone(),
            instance_id: self.instance_id,
            instance_count: spec.parallelism,
            topics: match self.prepared.connector.kind() {
                Kind::Source => spec.source.topic.iter().cloned().collect(),
                Kind::Sink => spec.sink.inputs.iter().map(|input| input.topic.clone()).collect(),
            },
            ordering: spec.sink.ordering,
        }
    }

    async fn config_changed(&mut self) {
        tokio::select! {
            biased;
            () = moves_past(&mut self.generations, self.opened_generation) => {}
            () = moves_past(&mut self.tls_revisions, self.opened_tls_revision) => {}
        }
    }

    /// The host's own refusals name directories, which may have come out of a secret.
    fn scrubbed(&self, fault: Fault) -> Fault {
        match fault {
            Fault::BadConfig(cause) => {
                Fault::BadConfig(self.prepared.secrets.scrubber().scrub(&cause))
            }
            other => other,
        }
    }
}

async fn moves_past(counter: &mut watch::Receiver<u64>, opened: u64) {
    if counter.wait_for(|now| *now > opened).await.is_err() {
        std::future::pending().await
    }
}

fn as_text(config: &Secret) -> Result<&str, Fault> {
    str::from_utf8(config.expose()).map_err(|_| Fault::BadConfig("the config is not UTF-8".into()))
}

#[async_trait]
impl Opener<Source> for SandboxOpener<'_> {
    type Options = SourceOptions;

    async fn open(&mut self) -> Result<(Source, SourceOptions), Fault> {
        let (capabilities, config) = self.provision()?;
        let opened = Source::open(&self.prepared.connector, capabilities, as_text(&config)?).await;
        opened.map_err(|fault| self.scrubbed(fault))
    }

    async fn outdated(&mut self) {
        self.config_changed().await;
    }
}

#[async_trait]
impl Opener<Sink> for SandboxOpener<'_> {
    type Options = SinkOptions;

    async fn open(&mut self) -> Result<(Sink, SinkOptions), Fault> {
        let (capabilities, config) = self.provision()?;
        let opened = Sink::open(&self.prepared.connector, capabilities, as_text(&config)?).await;
        opened.map_err(|fault| self.scrubbed(fault))
    }

    async fn outdated(&mut self) {
        self.config_changed().await;
    }
}
