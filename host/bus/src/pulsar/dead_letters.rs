//! Where the records go that a sink cannot write.

use std::sync::Arc;

use penstock_pulsar::{
    Client, Confirmations, Producer, ProducerOptions, SendRequest, Unacknowledged,
    split_partition_name,
};
use penstock_record::Batch;
use tokio::sync::Mutex;

use super::identity::{labels, unique_name};
use crate::topics::topic_name;
use crate::{BusError, DeadLetter, Instance};

/// Pulsar discards what no subscription holds.
const SUBSCRIPTION: &str = "dead-letters";
const MAX_REASON_BYTES: usize = 2000;

/// Whether a host may give this name to a dead-letter topic's subscription, with a role's prefix or not.
pub fn is_dead_letter_subscription(name: &str) -> bool {
    name.trim_end_matches("-spare").ends_with(SUBSCRIPTION)
}

pub struct DeadLetters {
    configured: Option<String>,
    /// What follows the input's name in the default topic.
    suffix: String,
    subscription: String,
    producer: Mutex<Producer>,
}

impl DeadLetters {
    pub fn new(
        client: Arc<Client>,
        instance: Instance<'_>,
        subscription: &str,
    ) -> Result<Self, BusError> {
        let options = ProducerOptions {
            properties: labels("pulsar-sink", instance),
            keeping_subscription: Some(SUBSCRIPTION.into()),
            may_drop_schema: true,
            ..ProducerOptions::default()
        };
        let configured =
            instance.spec.sink.dead_letter_topic.as_deref().map(topic_name).transpose()?;
        if configured.as_ref().is_some_and(|topic| topic.starts_with("non-persistent:")) {
            let message = "deadLetterTopic is non-persistent, so it would keep nothing: name a persistent topic";
            return Err(BusError::Misconfigured(message.into()));
        }
        let inputs = instance.spec.sink.inputs.iter().filter(|input| !input.is_pattern);
        for input in inputs {
            let input = topic_name(&input.topic)?;
            if configured.as_ref().is_some_and(|topic| overlap(topic, &input)) {
                return Err(BusError::Misconfigured(format!(
                    "deadLetterTopic is also its input {input}, so a rejected record would come back \
                     for ever: name another topic"
                )));
            }
        }
        Ok(Self {
            configured,
            // The default subscription has slashes, which a topic's name cannot.
            suffix: format!("-{}-DLQ", subscription.replace('/', "-")),
            subscription: subscription.into(),
            producer: Mutex::new(Producer::new(client, unique_name(instance), options)),
        })
    }

    pub fn is_destination(&self, topic: &str) -> bool {
        self.configured.as_ref().map_or_else(|| topic.ends_with(&self.suffix), |own| own == topic)
    }

    pub async fn publish(
        &self,
        messages: &Unacknowledged,
        letters: &[DeadLetter],
    ) -> Result<(), BusError> {
        let (mut batch, mut destinations) = (Batch::default(), Vec::new());
        for DeadLetter { index, reason } in letters {
            let record = messages.originals().record(*index as usize);
            let input = record.topic().unwrap_or_default();
            let reason = &reason[..reason.floor_char_boundary(MAX_REASON_BYTES)];
            // The first three are the names that Java's client uses.
            (batch.push_copy(record))
                .property("REAL_TOPIC", Some(input.as_bytes()))
                .property("REAL_SUBSCRIPTION", Some(self.subscription.as_bytes()))
                .property("ORIGIN_MESSAGE_ID", Some(record.id().unwrap_or_default().as_bytes()))
                .property("DEAD_LETTER_REASON", Some(reason.as_bytes()));
            let default = || format!("{}{}", input.trim_start_matches("non-"), self.suffix);
            let schema = messages.original_schema(*index as usize);
            destinations.push((self.configured.clone().unwrap_or_else(default), schema));
        }
        let (batch, mut confirmations, mut start) = (Arc::new(batch), Confirmations::default(), 0);
        let mut producer = self.producer.lock().await;
        for alike in destinations.chunk_by(PartialEq::eq) {
            let (topic, schema) = &alike[0];
            let schema = schema.cloned();
            let request =
                SendRequest { topic, schema, batch: &batch, range: start..start + alike.len() };
            producer.send(request, &mut confirmations).await?;
            start += alike.len();
        }
        drop(producer);
        Ok(confirmations.wait().await?)
    }
}

/// Whether the two are the same, or one is a partition of the other.
fn overlap(one: &str, other: &str) -> bool {
    one == other || split_partition_name(one).0 == other || split_partition_name(other).0 == one
}
