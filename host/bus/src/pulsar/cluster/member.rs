//! One worker's view of the cluster, and the names of the workers' own topics.

use std::sync::Arc;

use penstock_pulsar::{Client, IfMissing, partition_name};

use crate::BusError;
use crate::pulsar::bus::PulsarBus;
use crate::topics::topic_name;

#[derive(Clone)]
pub struct Cluster {
    pub(super) client: Arc<Client>,
    /// `tenant/namespace`.
    namespace: String,
    /// This process, as the broker's statistics name it.
    pub(super) member: String,
}

impl Cluster {
    pub fn new(bus: PulsarBus, namespace: &str, worker: &str) -> Self {
        let member = format!("{worker}-{:012x}", fastrand::u64(..1 << 48));
        Self { client: bus.client, namespace: namespace.into(), member }
    }

    /// The bus of a connector whose checkpoints go by `owner`.
    pub fn bus(&self, owner: &str) -> PulsarBus {
        PulsarBus { client: self.client.clone(), state_prefix: Some(self.state_prefix(owner)) }
    }

    pub(super) fn state_prefix(&self, owner: &str) -> String {
        format!("persistent://{}/{owner}", self.namespace)
    }

    /// The one partition in use of a topic of the workers' own, made if need be.
    pub(super) async fn partition(&self, name: &str) -> Result<String, BusError> {
        let topic = topic_name(&format!("{}/penstock-{name}", self.namespace))?;
        let attempt = || self.client.partition_count(&topic, IfMissing::Create);
        let count = self.client.retrying(format!("use {topic}"), attempt).await?;
        Ok(partition_name(&topic, count, 0))
    }
}
