//! A sink's subscriptions, apart from consuming: making them, finding them and removing them.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures::future::try_join_all;
use penstock_pulsar::{
    Client, Fault, FaultKind, IfMissing, InitialPosition, SubscriptionHandle, SubscriptionOptions,
    SubscriptionType, TopicSelector, split_partition_name,
};
use penstock_spec::ConnectorSpec;

use super::identity::{subscription_of, subscription_type};
use super::state::is_state_topic;
use crate::BusError;
use crate::topics::{namespace_of, selectors, topic_name};

pub struct Subscriptions<'a> {
    client: &'a Arc<Client>,
    sink: &'a ConnectorSpec,
    options: SubscriptionOptions,
}

/// Which of a topic's partitions have the subscription.
pub struct Presence {
    pub topic: String,
    pub on_any: bool,
    pub on_all: bool,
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
        let mut lacking = BTreeSet::new();
        if skips {
            lacking
                .extend(self.find().await?.into_iter().filter(|it| !it.on_all).map(|it| it.topic));
            let matched = self.find_on_patterns().await?.into_iter().filter(|(_, exists)| !exists);
            lacking.extend(matched.map(|(partition, _)| split_partition_name(&partition).0.into()));
        }
        self.make().await?;
        for topic in lacking {
            tracing::info!(
                "made the subscription `{}` at the end of {topic}. If the sink has run before, the \
                 topic is new or the subscription was deleted or has expired, and the records since then \
                 are passed over",
                self.options.name
            );
        }
        Ok(())
    }

    /// For each topic that the sink names.
    pub async fn find(&self) -> Result<Vec<Presence>, BusError> {
        let mut found = Vec::new();
        for input in selectors(&self.sink.sink.inputs)? {
            if let TopicSelector::Topic(topic) = &input
                && topic.starts_with("persistent:")
            {
                let partitions = self.find_on(&input).await?;
                let on_any = partitions.iter().any(|(_, exists)| *exists);
                let on_all = on_any && partitions.iter().all(|(_, exists)| *exists);
                found.push(Presence { topic: topic.clone(), on_any, on_all });
            }
        }
        Ok(found)
    }

    async fn find_on_patterns(&self) -> Result<Vec<(String, bool)>, BusError> {
        let mut found = Vec::new();
        for input in selectors(&self.sink.sink.inputs)?.iter().filter(|input| input.is_pattern()) {
            found.extend(self.find_on(input).await?);
        }
        Ok(found)
    }

    /// Each partition of the input, and whether it has the subscription.
    async fn find_on(&self, input: &TopicSelector) -> Result<Vec<(String, bool)>, BusError> {
        let look = |partition: String| async {
            let exists = SubscriptionHandle::exists(self.client, &partition, &self.options.name);
            exists.await.map(|exists| (partition, exists))
        };
        let attempt = || async {
            let mut partitions = unless_absent(self.partitions(input, IfMissing::Fail).await)?;
            partitions.retain(|partition| partition.starts_with("persistent:"));
            try_join_all(partitions.into_iter().map(look)).await
        };
        Ok(self.client.retrying(format!("consume from {input}"), attempt).await?)
    }

    /// Fails where a subscription that was made is gone.
    pub async fn check(&self) -> Result<(), BusError> {
        match self.find().await?.into_iter().find(|found| !found.on_all) {
            Some(found) => Err(self.lost(&found.topic)),
            None => Ok(()),
        }
    }

    /// Whether any topic of the sink's patterns has the subscription. One that lacks it may be new,
    /// so this fails only where all lack it, although the sink `has_had_one`.
    pub async fn check_patterns(&self, has_had_one: bool) -> Result<bool, BusError> {
        let found = self.find_on_patterns().await?;
        let has_one = found.iter().any(|(_, exists)| *exists);
        match found.first() {
            Some((partition, _)) if has_had_one && !has_one => Err(self.lost(partition)),
            _ => Ok(has_one),
        }
    }

    fn lost(&self, topic: &str) -> BusError {
        BusError::Failed(format!(
            "its subscription `{}` on {topic} is gone, and records may have gone with it. It was \
             deleted, alone or with the topic, or the namespace's subscription expiry removed it; \
             `pulsar-admin namespaces set-subscription-expiration-time --time 0 {}` turns that off. To \
             go on from the oldest record that the topic has, restart the sink",
            self.options.name,
            namespace_of(topic)
        ))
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
