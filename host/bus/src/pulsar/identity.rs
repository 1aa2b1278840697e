//! How a connector is known to the broker.

use penstock_pulsar::{InitialPosition, SubscriptionOptions, SubscriptionType};
use penstock_spec::{ConnectorSpec, Ordering, SubscriptionPosition};

use crate::Instance;

/// How Pulsar IO labels its producers and consumers in a topic's statistics.
pub fn labels(application: &str, instance: Instance<'_>) -> Vec<(String, String)> {
    let hostname = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
    vec![
        ("application".into(), application.into()),
        ("id".into(), instance.spec.id.to_string()),
        ("instance_id".into(), instance.id.to_string()),
        ("instance_hostname".into(), hostname.trim().into()),
    ]
}

/// A name that no other process has, so that deduplication never takes its sends for repeats.
pub fn unique_name(instance: Instance<'_>) -> String {
    format!("{}-{}-{:012x}", instance.spec.id, instance.id, fastrand::u64(..1 << 48))
}

/// The name of a sink's subscription, and where it starts.
pub fn subscription_of(sink: &ConnectorSpec) -> SubscriptionOptions {
    SubscriptionOptions {
        name: sink.sink.subscription_name.clone().unwrap_or_else(|| sink.id.to_string()),
        initial_position: match sink.sink.subscription_position {
            SubscriptionPosition::Latest => InitialPosition::Latest,
            SubscriptionPosition::Earliest => InitialPosition::Earliest,
        },
        ..SubscriptionOptions::default()
    }
}

pub fn subscription_type(sink: &ConnectorSpec) -> SubscriptionType {
    match sink.sink.ordering {
        Ordering::Unordered => SubscriptionType::Shared,
        Ordering::PerKey => SubscriptionType::KeyShared,
        Ordering::Total => SubscriptionType::Failover,
    }
}
