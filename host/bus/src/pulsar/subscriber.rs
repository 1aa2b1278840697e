//! A sink's inputs, as deliveries.

use std::sync::Arc;

use async_trait::async_trait;
use penstock_pulsar::{
    Client, Consumer, ConsumerOptions, ConsumerTopics, InitialPosition, Received,
    SubscriptionOptions, Unacknowledged, Undecodable,
};
use penstock_spec::{Input, Ordering};
use tokio_util::sync::CancellationToken;

use super::consumer_properties;
use super::dead_letters::DeadLetters;
use super::identity::{labels, subscription_of, subscription_type};
use super::state::is_state_topic;
use crate::topics::selectors;
use crate::{BusError, DeadLetter, Delivery, Instance, Origin, Subscriber};

pub struct SinkSubscriber {
    consumer: Consumer,
    dead_letters: Arc<DeadLetters>,
    keeps_order: bool,
}

impl SinkSubscriber {
    /// Returns once every input is subscribed to.
    pub async fn open(
        client: Arc<Client>,
        instance: Instance<'_>,
        wants_fields: bool,
    ) -> Result<Self, BusError> {
        let (sink, subscription) = (&instance.spec.sink, subscription_options(instance));
        let dead_letters =
            Arc::new(DeadLetters::new(client.clone(), instance, &subscription.name)?);
        let own = dead_letters.clone();
        let options = ConsumerOptions {
            topics: consumer_topics(&sink.inputs, &subscription)?,
            // A sink that read its own dead letters would never be done with them.
            excluded_from_patterns: Box::new(move |topic| {
                own.is_destination(topic) || is_state_topic(topic)
            }),
            decodes_to_json: wants_fields,
            on_mixed_keys: (sink.ordering == Ordering::PerKey).then_some(warn_of_mixed_keys),
        };
        let consumer = Consumer::subscribe(client, options).await?;
        Ok(Self { consumer, dead_letters, keeps_order: sink.ordering != Ordering::Unordered })
    }
}

fn subscription_options(instance: Instance<'_>) -> SubscriptionOptions {
    SubscriptionOptions {
        kind: subscription_type(instance.spec),
        consumer_name: Some(format!("{}-{}", instance.spec.id, instance.id)),
        properties: labels("pulsar-sink", instance),
        ..subscription_of(instance.spec)
    }
}

fn consumer_topics(
    inputs: &[Input],
    subscription: &SubscriptionOptions,
) -> Result<Vec<ConsumerTopics>, BusError> {
    let topics = inputs.iter().zip(selectors(inputs)?).map(|(input, selector)| {
        let mut topics = ConsumerTopics {
            selector,
            receiver_queue_size: input.receiver_queue_size,
            subscription: subscription.clone(),
            reads_compacted: false,
            is_replicated: None,
        };
        consumer_properties::apply(&input.consumer_properties, &mut topics)?;
        // `keep_input` has made the subscriptions. What has appeared since is read from its start.
        topics.subscription.initial_position = InitialPosition::Earliest;
        Ok(topics)
    });
    topics.collect()
}

fn warn_of_mixed_keys() {
    tracing::warn!(
        "a producer batches different keys together, and Pulsar hands out whole batches: to keep \
         each key in order across instances, give it the KEY_BASED batch builder"
    );
}

#[async_trait]
impl Subscriber for SinkSubscriber {
    async fn next(&mut self) -> Result<Option<Delivery>, BusError> {
        let Received { batch, undecodable, unacknowledged } = self.consumer.receive().await?;
        let letter = |Undecodable { index, reason }| DeadLetter { index, reason };
        Ok(Some(Delivery {
            batch,
            undecodable: undecodable.into_iter().map(letter).collect(),
            origin: Box::new(PulsarOrigin {
                unacknowledged,
                dead_letters: self.dead_letters.clone(),
            }),
        }))
    }

    fn lag(&self) -> Option<u64> {
        self.consumer.lag()
    }

    fn revoked(&self) -> Option<CancellationToken> {
        self.keeps_order.then(|| self.consumer.revoked())
    }

    async fn close(&mut self) {
        self.consumer.close().await;
    }
}

struct PulsarOrigin {
    unacknowledged: Unacknowledged,
    dead_letters: Arc<DeadLetters>,
}

#[async_trait]
impl Origin for PulsarOrigin {
    async fn dead_letter(&mut self, letters: &[DeadLetter]) -> Result<(), BusError> {
        self.dead_letters.publish(&self.unacknowledged, letters).await
    }

    fn drop_records(&mut self) {
        self.unacknowledged.drop_originals();
    }

    fn acknowledge(self: Box<Self>) {
        self.unacknowledged.acknowledge();
    }
}
