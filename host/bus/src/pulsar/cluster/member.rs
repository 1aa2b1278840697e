//! One worker's view of the cluster, and the names of the workers' own topics.

use std::sync::Arc;

use penstock_pulsar::{Client, Fault, FaultKind, IfMissing, Lease, partition_name};
use penstock_spec::ConnectorSpec;

use crate::BusError;
use crate::pulsar::bus::{OnWorker, PulsarBus};
use crate::pulsar::state::Place;
use crate::pulsar::subscriptions::Subscriptions;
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

    /// `tenant/namespace`.
    pub fn namespace(&self) -> &str {
        &self.namespace
    }

    /// No other process has this name, not even an earlier one of this worker.
    pub fn member(&self) -> &str {
        &self.member
    }

    /// The bus of an instance, which publishes only while `lease` is current.
    pub fn bus(&self, uid: &str, lease: Lease) -> PulsarBus {
        PulsarBus {
            client: self.client.clone(),
            state_place: Place::Prefix(self.state_prefix(uid)),
            on_worker: Some(OnWorker { uid: uid.into(), lease }),
        }
    }

    pub fn subscriptions<'a>(&'a self, sink: &'a ConnectorSpec) -> Subscriptions<'a> {
        Subscriptions::of(&self.client, sink)
    }

    pub(super) fn state_prefix(&self, uid: &str) -> String {
        format!("persistent://{}/{uid}", self.namespace)
    }

    /// The one partition in use of a topic of the workers' own, made if need be.
    pub(super) async fn partition(&self, name: &str) -> Result<String, BusError> {
        let topic = topic_name(&format!("{}/penstock-{name}", self.namespace))?;
        let attempt = || async {
            let count = self.client.partition_count(&topic, IfMissing::Create).await;
            count.map_err(|fault| self.advise(fault))
        };
        let count = self.client.retrying(format!("use {topic}"), attempt).await?;
        Ok(partition_name(&topic, count, 0))
    }

    /// Workers cannot name their topics in advance.
    pub(super) fn advise(&self, mut fault: Fault) -> Fault {
        if fault.kind == FaultKind::NotFound && !fault.message.contains("namespace does not") {
            fault.message += &format!(
                ". Workers make topics as they need them: allow that with `pulsar-admin namespaces \
                 set-auto-topic-creation --enable {}`",
                self.namespace
            );
        }
        fault
    }
}
