//! Which subscription to join, and as whom.

use magnetar_proto::pb::{self, command_subscribe as wire};

use crate::topic::IfMissing;
use crate::wire::text::key_values;

/// A durable subscription, which is made if it does not exist, and one consumer's part in it.
#[derive(Clone, Debug, Default)]
pub struct SubscriptionOptions {
    /// The subscription's name.
    pub name: String,
    /// The broker refuses a consumer whose type is not that of the others.
    pub kind: SubscriptionType,
    /// Counts only when the subscription is made.
    pub initial_position: InitialPosition,
    /// Other clusters follow its position, and it does not expire.
    pub is_replicated: bool,
    /// Shown in the topic's statistics.
    pub consumer_name: Option<String>,
    /// The broker prefers the consumer with the lowest.
    pub priority: Option<i32>,
    /// Shown in the topic's statistics.
    pub properties: Vec<(String, String)>,
}

/// How a subscription's messages are shared among its consumers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SubscriptionType {
    /// Any consumer may get any entry.
    #[default]
    Shared,
    /// Each key goes to one consumer.
    KeyShared,
    /// One consumer is active, and gets everything.
    Failover,
}

/// Where in a partition to begin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum InitialPosition {
    /// At the next message to come.
    #[default]
    Latest,
    /// At the oldest message that the broker has.
    Earliest,
}

impl InitialPosition {
    pub(crate) fn to_wire(self) -> i32 {
        match self {
            Self::Latest => wire::InitialPosition::Latest.into(),
            Self::Earliest => wire::InitialPosition::Earliest.into(),
        }
    }
}

impl SubscriptionOptions {
    pub(crate) fn command(&self, partition: &str, if_missing: IfMissing) -> pb::CommandSubscribe {
        let sub_type = match self.kind {
            SubscriptionType::Shared => wire::SubType::Shared,
            SubscriptionType::KeyShared => wire::SubType::KeyShared,
            SubscriptionType::Failover => wire::SubType::Failover,
        };
        pb::CommandSubscribe {
            topic: partition.into(),
            subscription: self.name.clone(),
            sub_type: sub_type.into(),
            key_shared_meta: (sub_type == wire::SubType::KeyShared).then(Default::default),
            consumer_name: self.consumer_name.clone(),
            replicate_subscription_state: self.is_replicated.then_some(true),
            priority_level: self.priority,
            initial_position: Some(self.initial_position.to_wire()),
            force_topic_creation: Some(if_missing == IfMissing::Create),
            metadata: key_values(&self.properties),
            ..Default::default()
        }
    }
}
