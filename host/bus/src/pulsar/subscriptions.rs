//! A sink's subscriptions, apart from consuming: making them, finding them and removing them.

use std::sync::Arc;

use penstock_pulsar::{
    Client, Fault, FaultKind, IfMissing, InitialPosition, SubscriptionHandle, SubscriptionOptions,
    SubscriptionType, TopicSelector, split_partition_name,
};
use penstock_spec::ConnectorSpec;

use super::identity::{subscription_of, subscription_type};
use super::state::is_state_topic;
use crate::BusError;
use crate::topics::{selectors, topic_name};

pub struct Subscriptions<'a> {
    client: &'a Arc<Client>,
    sink: &'a ConnectorSpec,
    options: SubscriptionOptions,
}

impl<'a> Subscriptions<'a> {
    pub(super) fn of(client: &'a Arc<Client>, sink: &'a ConnectorSpec) -> Self {
        Self { client, sink, options: subscription_of(sink) }
    }

    /// What is published from now on is kept for the sink.
    pub async fn make(&self) -> Result<(), BusError> {
        let make = async |partition: &str, input: &TopicSelector| {
            let if_missing = if input.is_pattern() { IfMissing::Fail } else { IfMissing::Create };
            match self.join(partition, if_missing).await {
                Ok(subscription) => subscription.close().await,
                Err(fault) if fault.is_consumer_busy() => {}
                Err(fault) if fault.kind == FaultKind::NotFound && input.is_pattern() => {}
                Err(fault) => return Err(fault),
            }
            Ok(())
        };
        for input in selectors(&self.sink.sink.inputs)? {
            let attempt = || async {
                for partition in self.partitions(&input, IfMissing::Create).await? {
                    make(&partition, &input).await?;
                }
                Ok(())
            };
            self.client.retrying(format!("consume from {input}"), attempt).await?;
        }
        Ok(())
    }

    /// With no record of earlier runs, only the operator knows whether a new one replaces a lost one.
    pub async fn make_and_tell(&self) -> Result<(), BusError> {
        let skips = self.options.initial_position == InitialPosition::Latest;
        let found = if skips { self.find().await? } else { Vec::new() };
        self.make().await?;
        for (topic, _) in found.into_iter().filter(|(_, exists)| !exists) {
            tracing::info!(
                "made the subscription `{}` at the end of {topic}. If the sink has run before, its \
                 subscription was deleted or has expired, and the records since then are passed over",
                self.options.name
            );
        }
        Ok(())
    }

    /// Each topic that the sink names, and whether the subscription exists there.
    pub async fn find(&self) -> Result<Vec<(String, bool)>, BusError> {
        let mut found = Vec::new();
        for input in selectors(&self.sink.sink.inputs)? {
            let TopicSelector::Topic(topic) = &input else { continue };
            let attempt = || async {
                // A partition that was added later may not have it yet.
                let partitions = unless_absent(self.partitions(&input, IfMissing::Fail).await)?;
                let Some(first) = partitions.first() else { return Ok(false) };
                SubscriptionHandle::exists(self.client, first, &self.options.name).await
            };
            if topic.starts_with("persistent:") {
                let exists = self.client.retrying(format!("consume from {topic}"), attempt).await?;
                found.push((topic.clone(), exists));
            }
        }
        Ok(found)
    }

    /// Fails where a subscription that was made is gone.
    pub async fn check(&self) -> Result<(), BusError> {
        let Some((topic, _)) = self.find().await?.into_iter().find(|(_, exists)| !exists) else {
            return Ok(());
        };
        Err(BusError::Failed(format!(
            "its subscription `{}` on {topic} is gone, and records may have gone with it. It was \
             deleted, alone or with the topic, or the namespace's subscription expiry removed it; \
             `pulsar-admin namespaces set-subscription-expiration-time --time 0` turns that off. To \
             go on from the oldest record that the topic has, restart the sink",
            self.options.name
        )))
    }

    /// Removes them, once no consumer is left on them. `is_kept` is asked of each topic.
    pub async fn remove(&self, is_kept: impl Fn(&str) -> bool) -> Result<(), BusError> {
        for input in selectors(&self.sink.sink.inputs)? {
            let attempt = || async {
                for partition in unless_absent(self.partitions(&input, IfMissing::Fail).await)? {
                    if !is_kept(split_partition_name(&partition).0) {
                        unless_absent(self.remove_from(&partition).await)?;
                    }
                }
                Ok(())
            };
            self.client.retrying(format!("unsubscribe from {input}"), attempt).await?;
        }
        Ok(())
    }

    async fn remove_from(&self, partition: &str) -> Result<(), Fault> {
        self.join(partition, IfMissing::Fail).await?.unsubscribe().await
    }

    /// A shared consumer that takes nothing disturbs no other, but a namespace may forbid that type.
    async fn join(
        &self,
        partition: &str,
        if_missing: IfMissing,
    ) -> Result<SubscriptionHandle, Fault> {
        let join = async |kind| {
            let options = SubscriptionOptions { kind, ..self.options.clone() };
            SubscriptionHandle::open(self.client, partition, &options, if_missing).await
        };
        match join(SubscriptionType::Shared).await {
            Err(fault) if fault.message.contains("Shared sub type") => {
                join(subscription_type(self.sink)).await
            }
            joined => joined,
        }
    }

    /// A pattern passes over state topics and the sink's own dead letters, as its consumer does.
    async fn partitions(
        &self,
        input: &TopicSelector,
        if_missing: IfMissing,
    ) -> Result<Vec<String>, Fault> {
        let mut partitions = input.partitions(self.client, if_missing).await?;
        let dead_letters =
            self.sink.sink.dead_letter_topic.as_deref().and_then(|it| topic_name(it).ok());
        let suffix = format!("-{}-DLQ", self.options.name.replace('/', "-"));
        partitions.retain(|partition| {
            let topic = split_partition_name(partition).0;
            let is_own = dead_letters.as_ref().map_or(topic.ends_with(&suffix), |own| own == topic);
            !(input.is_pattern() && (is_own || is_state_topic(topic)))
        });
        Ok(partitions)
    }
}

pub fn unless_absent<T: Default>(outcome: Result<T, Fault>) -> Result<T, Fault> {
    match outcome {
        Err(fault) if fault.kind == FaultKind::NotFound => Ok(T::default()),
        other => other,
    }
}
