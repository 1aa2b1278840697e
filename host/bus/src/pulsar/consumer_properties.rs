//! An input's `consumerProperties`, which are settings of Pulsar's Java consumer.

use penstock_pulsar::{ConsumerTopics, InitialPosition, SubscriptionType};

use crate::BusError;

/// Applies each to `input`, refuses it, or warns that it is not applied.
pub fn apply(properties: &[(String, String)], input: &mut ConsumerTopics) -> Result<(), BusError> {
    let mut unapplied = Vec::new();
    for (name, value) in properties {
        let is_applied = apply_one(name, value, input).map_err(|fault| {
            BusError::Misconfigured(format!(
                "consumerProperties of {}: {name} {fault}",
                input.selector
            ))
        })?;
        if !is_applied {
            unapplied.push(name.as_str());
            input.subscription.properties.push((name.clone(), value.clone()));
        }
    }
    if !unapplied.is_empty() {
        tracing::warn!(
            "these consumerProperties of {} are not applied, and only label its consumer: {}",
            input.selector,
            unapplied.join(", ")
        );
    }
    Ok(())
}

fn apply_one(name: &str, value: &str, input: &mut ConsumerTopics) -> Result<bool, String> {
    let flag = || value.to_ascii_lowercase().parse::<bool>().map_err(|_| "must be true or false");
    let number = || value.parse::<i32>().ok().filter(|n| *n >= 0).ok_or("must be a number from 0");
    // These bear on what happens to records, so they pass only where they ask for what is done.
    let only = |done: &str, instead: &str| match value.eq_ignore_ascii_case(done) {
        true => Ok(()),
        false => Err(format!("cannot be applied: {instead}")),
    };
    let is_persistent = input.selector.is_persistent();
    let subscription = &mut input.subscription;
    match name {
        "readCompacted" => {
            input.reads_compacted = flag()?;
            let is_possible = subscription.kind == SubscriptionType::Failover && is_persistent;
            if input.reads_compacted && !is_possible {
                return Err("works only on a persistent topic, and with retainOrdering".into());
            }
        }
        "replicateSubscriptionState" => input.is_replicated = Some(flag()?),
        "consumerName" => subscription.consumer_name = Some(value.into()),
        "priorityLevel" => subscription.priority = Some(number()?),
        // As in Pulsar IO, the input's own key wins.
        "receiverQueueSize" => {
            input.receiver_queue_size.get_or_insert(number()?.cast_unsigned());
        }
        "subscriptionInitialPosition" => {
            let position = match subscription.initial_position {
                InitialPosition::Earliest => "Earliest",
                InitialPosition::Latest => "Latest",
            };
            only(position, "set sourceSubscriptionPosition")?;
        }
        "subscriptionName" => only(&subscription.name, "set sourceSubscriptionName")?,
        "subscriptionType" => {
            let kind = match subscription.kind {
                SubscriptionType::Shared => "Shared",
                SubscriptionType::KeyShared => "Key_Shared",
                SubscriptionType::Failover => "Failover",
            };
            only(kind, "set retainOrdering, retainKeyOrdering or neither")?;
        }
        "subscriptionMode" => only("Durable", "every subscription is durable, so remove it")?,
        "regexSubscriptionMode" => {
            let mode = if is_persistent { "PersistentOnly" } else { "NonPersistentOnly" };
            only(mode, "give one pattern for persistent:// and one for non-persistent://")?;
        }
        "topicNames" | "topicsPattern" => only("", "name the topics in inputs or topicsPattern")?,
        "deadLetterPolicy" => only("", "set deadLetterTopic and maxMessageRetries")?,
        "retryEnable" => only("false", "the host retries with no retry topic, so remove it")?,
        "keySharedPolicy" => only("", "the broker shares out the keys, so remove it")?,
        "cryptoFailureAction" => only("FAIL", "an encrypted message stops the sink, so remove it")?,
        "cryptoKeyReader" | "messageCrypto" | "payloadProcessor" => {
            only("", "Java classes cannot be loaded, so remove it")?;
        }
        "autoAckOldestChunkedMessageOnQueueFull" => {
            only("false", "chunks that never join are dead-lettered, so remove it")?;
        }
        "autoUpdatePartitions" => only("true", "new partitions are always read, so remove it")?,
        "startPaused" => only("false", "stop the sink instead")?,
        _ => return Ok(false),
    }
    Ok(true)
}
