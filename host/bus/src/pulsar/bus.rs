//! Opens the ports of each instance.

use std::sync::Arc;

use async_trait::async_trait;
use penstock_pulsar::{Client, ClientOptions};

use super::publisher::SourcePublisher;
use super::state;
use super::subscriber::SinkSubscriber;
use crate::{Bus, BusError, Instance, Publisher, State, StateStore, Subscriber};

pub struct PulsarBus {
    pub(super) client: Arc<Client>,
    /// What the names of state topics start with, where that is not the connector's name.
    pub(super) state_prefix: Option<String>,
}

impl PulsarBus {
    /// Checks the options. The first connection is made when it is needed.
    pub fn new(options: ClientOptions) -> Result<Self, BusError> {
        Ok(Self { client: Arc::new(Client::new(options)?), state_prefix: None })
    }
}

#[async_trait]
impl Bus for PulsarBus {
    async fn publisher(
        &self,
        instance: Instance<'_>,
        stable_sequences: bool,
    ) -> Result<Box<dyn Publisher>, BusError> {
        Ok(Box::new(SourcePublisher::open(self.client.clone(), instance, stable_sequences).await?))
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
        state::open(self.client.clone(), instance, self.state_prefix.as_deref()).await
    }
}
