//! Opens a connector in the sandbox, with its current config and everything it was granted.

use std::sync::Arc;

use async_trait::async_trait;
use penstock_sandbox::{
    Capabilities, Fault, Identity, SecretAccess, Sink, SinkOptions, Source, SourceOptions,
};
use penstock_secrets::Secret;
use penstock_spec::{Kind, NetPolicy};
use tokio::sync::watch;

use crate::ConnectorInstance;
use crate::guest::Launch;
use crate::state::InstanceState;

pub struct Launcher<'a> {
    instance: &'a ConnectorInstance,
    state: Arc<InstanceState>,
    generations: watch::Receiver<u64>,
    opened_generation: u64,
}

impl<'a> Launcher<'a> {
    pub fn new(instance: &'a ConnectorInstance, state: Arc<InstanceState>) -> Self {
        let generations = instance.prepared.secrets.config_changes();
        Self { instance, state, generations, opened_generation: 0 }
    }

    fn provision(&mut self) -> Result<(Capabilities, Secret), Fault> {
        let ConnectorInstance { prepared, auditor, monitor, .. } = self.instance;
        let (resolved, grants) = prepared.provision(auditor)?;
        self.opened_generation = resolved.generation;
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
        let spec = &self.instance.prepared.spec;
        Identity {
            tenant: spec.id.tenant.clone(),
            namespace: spec.id.namespace.clone(),
            name: spec.id.name.clone(),
            instance_id: self.instance.id,
            instance_count: spec.parallelism,
            topics: match self.instance.kind() {
                Kind::Source => spec.source.topic.iter().cloned().collect(),
                Kind::Sink => spec.sink.inputs.iter().map(|input| input.topic.clone()).collect(),
            },
            ordering: spec.sink.ordering,
        }
    }

    async fn config_changed(&mut self) {
        let opened = self.opened_generation;
        if self.generations.wait_for(|generation| *generation > opened).await.is_err() {
            std::future::pending().await
        }
    }
}

fn as_text(config: &Secret) -> Result<&str, Fault> {
    str::from_utf8(config.expose()).map_err(|_| Fault::BadConfig("the config is not UTF-8".into()))
}

#[async_trait]
impl Launch<Source> for Launcher<'_> {
    type Options = SourceOptions;

    async fn open(&mut self) -> Result<(Source, SourceOptions), Fault> {
        let (capabilities, config) = self.provision()?;
        Source::open(&self.instance.prepared.connector, capabilities, as_text(&config)?).await
    }

    async fn outdated(&mut self) {
        self.config_changed().await;
    }
}

#[async_trait]
impl Launch<Sink> for Launcher<'_> {
    type Options = SinkOptions;

    async fn open(&mut self) -> Result<(Sink, SinkOptions), Fault> {
        let (capabilities, config) = self.provision()?;
        Sink::open(&self.instance.prepared.connector, capabilities, as_text(&config)?).await
    }

    async fn outdated(&mut self) {
        self.config_changed().await;
    }
}
