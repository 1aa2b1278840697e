//! The workers' log records which instances have stored state, so that one whose topic has been
//! deleted does not start afresh.

use std::sync::Arc;

use async_trait::async_trait;
use penstock_bus::{
    Bus, BusError, Instance, Publisher, Sequences, State, StateChange, StateStore, Subscriber,
};

use super::patterns;
use crate::catalog::{Control, Definition};
use crate::transport::Transport;
use crate::worker::Worker;

pub fn with_lineage_check(
    bus: Box<dyn Bus>,
    worker: &Arc<Worker>,
    definition: &Definition,
) -> Box<dyn Bus> {
    match worker.transport {
        Transport::Local { .. } => bus,
        Transport::Pulsar { .. } => {
            Box::new(CheckedBus { bus, worker: worker.clone(), uid: definition.uid.clone() })
        }
    }
}

struct CheckedBus {
    bus: Box<dyn Bus>,
    worker: Arc<Worker>,
    uid: String,
}

#[async_trait]
impl Bus for CheckedBus {
    async fn publisher(
        &self,
        source: Instance<'_>,
        sequences: Sequences<'_>,
    ) -> Result<Box<dyn Publisher>, BusError> {
        self.bus.publisher(source, sequences).await
    }

    async fn keep_input(&self, sink: Instance<'_>) -> Result<(), BusError> {
        self.bus.keep_input(sink).await?;
        patterns::check(&self.worker, &self.uid, sink.spec).await
    }

    async fn subscriber(
        &self,
        sink: Instance<'_>,
        wants_fields: bool,
    ) -> Result<Box<dyn Subscriber>, BusError> {
        let subscriber = self.bus.subscriber(sink, wants_fields).await?;
        Ok(patterns::record_at_first_delivery(subscriber, &self.worker, &self.uid, sink.spec))
    }

    async fn state(&self, of: Instance<'_>) -> Result<(State, Box<dyn StateStore>), BusError> {
        let (state, mut store) = self.bus.state(of).await?;
        let (worker, uid, instance) = (self.worker.clone(), self.uid.clone(), of.id);
        let recorded = worker
            .catalog
            .view()
            .roster
            .lineages
            .get(&uid)
            .and_then(|all| all.get(&instance).cloned());
        if recorded.is_some() && (!store.exists() || store.reserve().await? != recorded) {
            return Err(BusError::Failed(format!(
                "it has stored checkpoints, and their topic {uid}-{instance}-penstock-state has been \
                 deleted, by hand or by the namespace's inactive-topic policy. To go on, delete the \
                 connector, and then create it afresh or restore it with `host import`"
            )));
        }
        let is_recorded = recorded.is_some();
        Ok((state, Box::new(RecordedStore { store, worker, uid, instance, is_recorded })))
    }
}

struct RecordedStore {
    store: Box<dyn StateStore>,
    worker: Arc<Worker>,
    uid: String,
    instance: u32,
    is_recorded: bool,
}

#[async_trait]
impl StateStore for RecordedStore {
    async fn apply(&mut self, changes: &[StateChange]) -> Result<(), BusError> {
        if !self.is_recorded {
            self.reserve().await?;
        }
        self.store.apply(changes).await
    }

    async fn reserve(&mut self) -> Result<Option<String>, BusError> {
        let reserved = self.store.reserve().await?;
        if let Some(lineage) = reserved.clone().filter(|_| !self.is_recorded) {
            let state = Control::State { uid: self.uid.clone(), instance: self.instance, lineage };
            let recorded = self.worker.catalog.record(state).await;
            recorded.map_err(|error| BusError::Failed(format!("{error:#}")))?;
            self.is_recorded = true;
        }
        Ok(reserved)
    }

    fn exists(&self) -> bool {
        self.store.exists()
    }

    async fn close(&mut self) {
        self.store.close().await;
    }
}
