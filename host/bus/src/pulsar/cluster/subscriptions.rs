//! Making and removing the subscriptions of connectors, as they are created and deleted.

use penstock_pulsar::{
    Fault, FaultKind, IfMissing, SubscriptionHandle, SubscriptionOptions, partition_name,
};
use penstock_spec::ConnectorSpec;

use super::member::Cluster;
use crate::BusError;
use crate::pulsar::identity::subscription_of;
use crate::pulsar::state;
use crate::topics::selectors;

impl Cluster {
    /// Makes a sink's subscriptions, so that what is published from now on is kept for it.
    pub async fn subscribe(&self, sink: &ConnectorSpec) -> Result<(), BusError> {
        let (client, options) = (&*self.client, subscription_of(sink));
        // A pattern's topics are left to the sink, which knows its own dead letters among them.
        let mut inputs = selectors(&sink.sink.inputs)?;
        inputs.retain(|input| !input.is_pattern());
        for input in inputs {
            let attempt = || async {
                for partition in input.partitions(client, IfMissing::Create).await? {
                    let opened =
                        SubscriptionHandle::open(client, &partition, &options, IfMissing::Create);
                    match opened.await {
                        Ok(subscription) => subscription.close().await,
                        Err(fault) if fault.message.contains("ConsumerBusy") => {}
                        Err(fault) => return Err(fault),
                    }
                }
                Ok(())
            };
            client.retrying(format!("consume from {input}"), attempt).await?;
        }
        Ok(())
    }

    /// Removes a sink's subscriptions, once no consumer is left on them.
    pub async fn unsubscribe(&self, sink: &ConnectorSpec) -> Result<(), BusError> {
        let subscription = subscription_of(sink).name;
        for input in selectors(&sink.sink.inputs)? {
            let attempt = || async {
                let partitions = input.partitions(&self.client, IfMissing::Fail).await;
                for partition in unless_absent(partitions)? {
                    unless_absent(self.remove(&partition, &subscription).await)?;
                }
                Ok(())
            };
            self.client.retrying(format!("unsubscribe from {input}"), attempt).await?;
        }
        Ok(())
    }

    /// Lets the broker discard the checkpoints of a connector's instances.
    pub async fn remove_checkpoints(&self, owner: &str, instances: u32) -> Result<(), BusError> {
        for instance in 0..instances {
            let topic = state::state_topic(&self.state_prefix(owner), instance);
            let attempt = || async {
                let count = self.client.partition_count(&topic, IfMissing::Fail).await;
                let partition = partition_name(&topic, unless_absent(count)?, 0);
                unless_absent(self.remove(&partition, state::SUBSCRIPTION).await)
            };
            self.client.retrying(format!("let go of {topic}"), attempt).await?;
        }
        Ok(())
    }

    async fn remove(&self, partition: &str, subscription: &str) -> Result<(), Fault> {
        let options = SubscriptionOptions { name: subscription.into(), ..Default::default() };
        let opened = SubscriptionHandle::open(&self.client, partition, &options, IfMissing::Fail);
        opened.await?.unsubscribe().await
    }
}

fn unless_absent<T: Default>(outcome: Result<T, Fault>) -> Result<T, Fault> {
    match outcome {
        Err(fault) if fault.kind == FaultKind::NotFound => Ok(T::default()),
        other => other,
    }
}
