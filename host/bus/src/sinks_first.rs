//! Holds a run's sources back until its sinks have subscribed.
//!
//! A new subscription starts at the end of its topic, and a non-persistent topic keeps nothing for a
//! sink that has not opened. What a source published before would never reach it.

use std::collections::HashSet;
use std::time::Duration;

use async_trait::async_trait;
use penstock_spec::ConnectorId;
use tokio::sync::watch;
use tokio::time::timeout;

use crate::{Bus, BusError, Instance, Publisher, Sequences, State, StateStore, Subscriber};

/// A longer wait is logged.
const USUAL_WAIT: Duration = Duration::from_secs(2);

pub struct SinksFirst<B> {
    bus: B,
    unsubscribed: watch::Sender<HashSet<ConnectorId>>,
}

impl<B> SinksFirst<B> {
    pub fn new(bus: B, sinks: HashSet<ConnectorId>) -> Self {
        Self { bus, unsubscribed: watch::Sender::new(sinks) }
    }
}

#[async_trait]
impl<B: Bus> Bus for SinksFirst<B> {
    async fn publisher(
        &self,
        instance: Instance<'_>,
        sequences: Sequences<'_>,
    ) -> Result<Box<dyn Publisher>, BusError> {
        let mut unsubscribed = self.unsubscribed.subscribe();
        if timeout(USUAL_WAIT, unsubscribed.wait_for(HashSet::is_empty)).await.is_err() {
            let name = &instance.spec.id.name;
            tracing::info!("{name}: waiting until the sinks of this run have subscribed");
        }
        unsubscribed.wait_for(HashSet::is_empty).await.map_err(|_| BusError::Stopped)?;
        self.bus.publisher(instance, sequences).await
    }

    async fn keep_input(&self, sink: Instance<'_>) -> Result<(), BusError> {
        self.bus.keep_input(sink).await
    }

    async fn subscriber(
        &self,
        instance: Instance<'_>,
        wants_fields: bool,
    ) -> Result<Box<dyn Subscriber>, BusError> {
        let subscriber = self.bus.subscriber(instance, wants_fields).await?;
        self.unsubscribed.send_if_modified(|sinks| sinks.remove(&instance.spec.id));
        Ok(subscriber)
    }

    async fn state(
        &self,
        instance: Instance<'_>,
    ) -> Result<(State, Box<dyn StateStore>), BusError> {
        self.bus.state(instance).await
    }

    fn leave(&self, instance: Instance<'_>) {
        self.bus.leave(instance);
    }
}
