//! Opens the ports of each instance.

use std::sync::Arc;

use async_trait::async_trait;
use penstock_pulsar::{Client, ClientOptions, Lease};

use super::publisher::SourcePublisher;
use super::state::{self, Place};
use super::subscriber::SinkSubscriber;
use super::subscriptions::Subscriptions;
use crate::{Bus, BusError, Instance, Publisher, Sequences, State, StateStore, Subscriber};

pub struct PulsarBus {
    pub(super) client: Arc<Client>,
    pub(super) state_place: Place,
    pub(super) on_worker: Option<OnWorker>,
}

/// What differs for an instance that a worker runs.
pub(super) struct OnWorker {
    /// Tells the connector from earlier ones of its name.
    pub uid: String,
    pub lease: Lease,
}

impl PulsarBus {
    /// Checks the options. The first connection is made when it is needed. `state_namespace` is
    /// `tenant/namespace`.
    pub fn new(options: ClientOptions, state_namespace: Option<String>) -> Result<Self, BusError> {
        let state_place = state_namespace.map_or(Place::NearConnector, Place::Namespace);
        Ok(Self { client: Arc::new(Client::new(options)?), state_place, on_worker: None })
    }
}

#[async_trait]
impl Bus for PulsarBus {
    async fn publisher(
        &self,
        instance: Instance<'_>,
        sequences: Sequences<'_>,
    ) -> Result<Box<dyn Publisher>, BusError> {
        let worker = self.on_worker.as_ref();
        // Where a source keeps no state, its instances may pass partitions among themselves.
        let lineage = sequences.lineage.or(worker.map(|worker| worker.uid.as_str()));
        let (sequences, lease) =
            (Sequences { lineage, ..sequences }, worker.map(|worker| worker.lease.clone()));
        Ok(Box::new(SourcePublisher::open(self.client.clone(), instance, sequences, lease).await?))
    }

    async fn keep_input(&self, sink: Instance<'_>) -> Result<(), BusError> {
        let subscriptions = Subscriptions::of(&self.client, sink.spec);
        match self.on_worker {
            // They were made with the connector, so one that is missing has been lost.
            Some(_) => subscriptions.check().await,
            None => subscriptions.make_and_tell().await,
        }
    }

    async fn subscriber(
        &self,
        instance: Instance<'_>,
        wants_fields: bool,
    ) -> Result<Box<dyn Subscriber>, BusError> {
        Ok(Box::new(SinkSubscriber::open(self.client.clone(), instance, wants_fields).await?))
    }

    async fn state(
        &self,
        instance: Instance<'_>,
    ) -> Result<(State, Box<dyn StateStore>), BusError> {
        state::open(self.client.clone(), instance, &self.state_place).await
    }
}
