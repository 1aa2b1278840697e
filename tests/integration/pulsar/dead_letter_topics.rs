//! Which dead-letter topics get the host's subscription.

use serde_json::{Value, json};

use super::rig::Rig;
use crate::support::Host;

/// A sink with one record to reject.
fn rejecting(rig: &Rig, dead_letter_topic: &str) -> Host {
    rig.produce(json!({"messages": [{"value": "bad", "properties": [["reject", ""]]}]}));
    rig.sink(json!({"deadLetterTopic": dead_letter_topic}))
}

/// Each subscription's backlog.
fn backlogs(rig: &Rig, topic: &str) -> Value {
    let path = format!("persistent/{topic}/stats?getPreciseBacklog=true");
    let stats = rig.broker.admin("GET", &path, Value::Null);
    let subscriptions = stats["subscriptions"].as_object().unwrap().iter();
    subscriptions.map(|(name, stats)| (name, stats["msgBacklog"].clone())).collect()
}

fn without_new_subscriptions() -> Value {
    json!({"autoSubscriptionCreationOverride": {"allowAutoSubscriptionCreation": false}})
}

fn with_partitions() -> Value {
    json!({"autoTopicCreationOverride": {
        "allowAutoTopicCreation": true, "topicType": "partitioned", "defaultNumPartitions": 2,
    }})
}

#[test]
fn each_partition_of_a_new_topic_gets_the_subscription() {
    let (rig, topic) = (Rig::new("spread-letters"), "public/spread/letters");
    rig.broker.namespace("spread", with_partitions());
    let bad =
        |key: u32| json!({"key": key.to_string(), "value": "bad", "properties": [["reject", ""]]});
    rig.produce(json!({"messages": Vec::from_iter((0..20).map(bad))}));
    rig.drain(rig.sink(json!({"deadLetterTopic": topic})).spawn());
    for index in [0, 1] {
        let backlogs = backlogs(&rig, &format!("{topic}-partition-{index}"));
        assert!(backlogs["dead-letters"].as_u64() >= Some(1), "{backlogs}");
    }
}

#[test]
fn a_topic_that_the_operator_made_gets_the_letters_whatever_its_namespace_allows() {
    let rig = Rig::new("own-letters-topic");
    rig.broker.namespace("letters-fixed", without_new_subscriptions());
    rig.broker.namespace("letters-prefixed", json!({"subscription_auth_mode": "Prefix"}));
    for (namespace, spare) in [
        ("default", Some("dead-letters-spare")),
        ("private", None),
        ("letters-fixed", None),
        ("letters-prefixed", Some("anonymous-dead-letters-spare")),
    ] {
        let topic = format!("public/{namespace}/operators-letters");
        let admin = |method, rest: &str, body| {
            rig.broker.admin(method, &format!("persistent/{topic}{rest}"), body)
        };
        admin("PUT", "", Value::Null);
        admin("PUT", "/subscription/own", Value::Null);
        // In `private`, this is all that the role may do.
        admin("POST", "/permissions/anonymous", json!(["produce"]));
        let (outcome, mut expected) =
            (rig.drain(rejecting(&rig, &topic).spawn()), json!({"own": 1}));
        match spare {
            Some(spare) => expected[spare] = 1.into(),
            None => drop(outcome.logs("can be given no subscription")),
        }
        assert_eq!(backlogs(&rig, &topic), expected);
    }
}

#[test]
fn a_topic_that_the_host_made_gets_its_subscription_back() {
    let (rig, topic) = (Rig::new("expired-letters"), "public/default/expired-letters-end");
    for backlog in [1, 2] {
        rig.drain(rejecting(&rig, topic).spawn()).never_shows("given no subscription");
        assert_eq!(backlogs(&rig, topic), json!({"dead-letters": backlog}));
    }
    rig.broker.topic("DELETE", "expired-letters-end/subscription/dead-letters", Value::Null);
    rig.drain(rejecting(&rig, topic).spawn());
    assert!(backlogs(&rig, topic)["dead-letters"].as_u64() >= Some(1));
}

#[test]
fn the_subscriptions_are_spared_from_expiry() {
    let rig = Rig::new("lasting-letters");
    rig.broker.topic("PUT", "lasting-letters-own", Value::Null);
    for (topic, name) in
        [("lasting-letters-new", "dead-letters"), ("lasting-letters-own", "dead-letters-spare")]
    {
        rig.drain(rejecting(&rig, topic).spawn());
        let stats = rig.broker.topic("GET", &format!("{topic}/stats"), Value::Null);
        assert_eq!(stats["subscriptions"][name]["replicated"], true, "{stats}");
    }
}

#[test]
fn the_subscription_takes_the_prefix_that_the_namespace_asks_for() {
    let (rig, topic) = (Rig::new("prefixed-letters"), "public/new-prefixed/letters");
    rig.broker.namespace("new-prefixed", json!({"subscription_auth_mode": "Prefix"}));
    for backlog in [1, 2] {
        rig.drain(rejecting(&rig, topic).spawn());
        assert_eq!(backlogs(&rig, topic), json!({"anonymous-dead-letters": backlog}));
    }
}

#[test]
fn a_letter_stays_in_the_backlog_while_a_new_topic_can_get_no_subscription() {
    let (rig, topic) = (Rig::new("unkept-letters"), "public/new-fixed/letters");
    rig.broker.namespace("new-fixed", without_new_subscriptions());
    // The second run finds the topic that the first has left.
    for backlog in [1, 2] {
        let outcome = rejecting(&rig, topic).run();
        let outcome = outcome.logs("topics create-subscription --subscription dead-letters");
        assert_ne!(outcome.status, Some(0));
        assert_eq!(rig.broker.backlog(rig.name, "sub"), Some(backlog));
    }
    rig.broker.admin("PUT", &format!("persistent/{topic}/subscription/dead-letters"), Value::Null);
    rig.drain(rig.run(&["sink.json"]).spawn());
    assert_eq!(rig.broker.read(json!({"topic": topic, "brief": true})), ["bad", "bad"]);
}

#[test]
fn a_role_that_may_only_produce_makes_no_topic_that_would_discard_its_letters() {
    let rig = Rig::new("produce-only-letters");
    rig.broker.namespace("produce-only", with_partitions());
    rig.broker.admin(
        "POST",
        "namespaces/public/produce-only/permissions/anonymous",
        json!(["produce"]),
    );
    rejecting(&rig, "public/produce-only/letters").run().logs("would discard what it is sent");
    assert_eq!(rig.broker.backlog(rig.name, "sub"), Some(1));
    for list in ["persistent/public/produce-only", "persistent/public/produce-only/partitioned"] {
        assert_eq!(rig.broker.admin("GET", list, Value::Null), json!([]));
    }
}

#[test]
fn a_subscription_that_nobody_reads_does_not_use_up_the_quota() {
    let (rig, topic) = (Rig::new("quota-letters"), "public/letters-quota/letters");
    let quota = json!({"destination_storage": {"limitSize": 3000, "policy": "producer_exception"}});
    rig.broker.namespace(
        "letters-quota",
        json!({"backlog_quota_map": quota, "deduplicationEnabled": false}),
    );
    let admin = |method, rest: &str| {
        rig.broker.admin(method, &format!("persistent/{topic}{rest}"), Value::Null)
    };
    admin("PUT", "");
    admin("PUT", "/subscription/own");
    // The broker looks at the quota whenever a producer connects.
    for _ in 0..3 {
        let value = String::from_iter(std::iter::repeat_with(fastrand::alphanumeric).take(4000));
        rig.produce(json!({"messages": [{"value": value, "properties": [["reject", ""]]}]}));
        rig.drain(rig.sink(json!({"deadLetterTopic": topic})).spawn());
        assert_eq!(backlogs(&rig, topic)["own"], 1);
        admin("POST", "/subscription/own/skip_all");
    }
}
