//! Where checkpoints are kept, under a namespace's rules, and what happens when they are gone.

use serde_json::{Value, json};

use super::checkpoints::counting_to;
use super::rig::{Rig, merged, numbers};
use crate::support::Host;

/// A source of the namespace `public/NAME`, whose records go to the test's topic in `public/default`.
fn source(rig: &Rig, count: u64) -> Host {
    rig.source(merged(counting_to(count), json!({"namespace": rig.name})))
}

fn state_topic(rig: &Rig) -> String {
    format!("public/{0}/{0}-source-0-penstock-state", rig.name)
}

fn in_namespace(name: &'static str, policies: Value) -> Rig {
    let rig = Rig::new(name);
    rig.broker.namespace(name, policies);
    rig.broker.topic("PUT", &format!("{name}/subscription/kept"), Value::Null);
    rig
}

fn values(rig: &Rig) -> Vec<Value> {
    rig.broker.read(json!({"topic": rig.name, "brief": true}))
}

fn admin(rig: &Rig, method: &str, rest: &str, body: Value) -> Value {
    rig.broker.admin(method, &format!("persistent/{}{rest}", state_topic(rig)), body)
}

#[test]
fn they_outlast_their_ordinary_subscription_and_compaction() {
    let rig = in_namespace("outlasting", json!({}));
    source(&rig, 3).run().exits(0);
    admin(&rig, "POST", "/subscription/penstock-state/skip_all", Value::Null);
    rig.broker.trim(&state_topic(&rig));
    source(&rig, 5).run().exits(0).logs("to start afresh, delete that topic");

    admin(&rig, "DELETE", "/subscription/penstock-state", Value::Null);
    admin(&rig, "PUT", "/compaction", Value::Null);
    crate::support::wait_until("it is compacted", || {
        admin(&rig, "GET", "/compaction", Value::Null)["status"] == "SUCCESS"
    });
    rig.broker.trim(&state_topic(&rig));
    for count in [8, 9] {
        source(&rig, count).run().exits(0);
    }
    assert_eq!(values(&rig), numbers(0..9));
}

#[test]
fn a_state_that_was_evicted_is_not_taken_for_an_empty_one() {
    let rig = in_namespace("evicted", json!({}));
    source(&rig, 5).run().exits(0);
    rig.broker.evict(&state_topic(&rig));
    for _ in 0..2 {
        let outcome = source(&rig, 8).run().exits(1).logs("they were stored, and are gone");
        outcome
            .logs("backlog quota")
            .logs("pulsar-admin topics delete persistent://public/evicted/");
    }
    assert_eq!(values(&rig), numbers(0..5));
}

#[test]
fn nothing_is_published_while_there_is_no_place_for_them() {
    let fixed = json!({"autoTopicCreationOverride": {"allowAutoTopicCreation": false}});
    let rig = in_namespace("no-new-topics", fixed);
    let topic = "public/no-new-topics/records";
    rig.broker.admin("PUT", &format!("persistent/{topic}"), Value::Null);
    let spec = merged(counting_to(5), json!({"namespace": rig.name, "topicName": topic}));
    let sent = || {
        rig.broker.admin("GET", &format!("persistent/{topic}/internalStats"), Value::Null)["entriesAddedCounter"].clone()
    };
    rig.source(spec.clone())
        .run()
        .exits(2)
        .logs("no-new-topics-source-0-penstock-state")
        .logs("topics create");
    assert_eq!(sent(), 0);

    admin(&rig, "PUT", "", Value::Null);
    for _ in 0..2 {
        rig.source(spec.clone()).run().exits(0);
        assert_eq!(sent(), 1);
    }
}

#[test]
fn subscriptions_that_may_not_be_made_are_named() {
    let fixed =
        json!({"autoSubscriptionCreationOverride": {"allowAutoSubscriptionCreation": false}});
    let rig = in_namespace("no-new-subscriptions", fixed);
    admin(&rig, "PUT", "", Value::Null);
    for name in ["__compaction", "penstock-state"] {
        source(&rig, 3).run().exits(2).logs(&format!("--subscription {name} persistent://"));
        admin(&rig, "PUT", &format!("/subscription/{name}"), Value::Null);
    }
    for count in [3, 5] {
        source(&rig, count).run().exits(0);
    }
    assert_eq!(values(&rig), numbers(0..5));
}

#[test]
fn subscriptions_take_the_prefix_that_the_namespace_asks_for() {
    let rig = in_namespace("prefixed-state", json!({"subscription_auth_mode": "Prefix"}));
    for count in [3, 5] {
        source(&rig, count).run().exits(0).logs("set-message-ttl");
        rig.broker.trim(&state_topic(&rig));
    }
    assert_eq!(values(&rig), numbers(0..5));
    let stats = admin(&rig, "GET", "/stats", Value::Null);
    assert_eq!(stats["subscriptions"]["anonymous-penstock-state"]["replicated"], true, "{stats}");

    let sink = rig.sink(json!({"inputs": ["public/prefixed-state/records"]})).run().exits(2);
    sink.logs("must start with the role").never_shows("grant-permission");
}

#[test]
fn a_small_quota_by_size_is_kept_to() {
    let quota = json!({"destination_storage": {"limitSize": 4000, "policy": "producer_exception"}});
    let rig = in_namespace(
        "small-quota",
        json!({"backlog_quota_map": quota, "deduplicationEnabled": false}),
    );
    for count in [60, 120, 180] {
        let configs = json!({"numbered": count, "checkpoints": true, "perRead": 1, "pauseMs": 15});
        rig.source(json!({"namespace": rig.name, "configs": configs})).run().exits(0);
    }
    assert_eq!(values(&rig), numbers(0..180));
}

#[test]
fn a_quota_by_age_is_lifted_or_refused_where_the_web_service_is_named() {
    let quota = json!({"message_age": {"limitTime": 3600, "policy": "consumer_backlog_eviction"}});
    let rig = in_namespace("aged-quota", json!({"backlog_quota_map": quota}));
    let checked = |count| source(&rig, count).args(&["--web-service-url", &rig.broker.web_url()]);
    checked(3)
        .run()
        .exits(1)
        .logs("backlog quota by age, of 3600 s")
        .logs("topicPolicies set-backlog-quota");
    assert_eq!(values(&rig), numbers(0..0));

    let login = ["--client-auth-plugin", "token", "--client-auth-params", "${TOKEN}"];
    checked(3)
        .args(&login)
        .env("TOKEN", rig.broker.token("admin", None))
        .run()
        .exits(0)
        .logs("lifted");
    checked(5).run().exits(0);
    assert_eq!(values(&rig), numbers(0..5));
}

#[test]
fn they_move_to_a_namespace_for_state_and_are_not_read_from_the_old_place_again() {
    let rig = in_namespace("moving", json!({}));
    rig.broker.namespace("moved", json!({}));
    let apart = |count, namespace| source(&rig, count).args(&["--state-namespace", namespace]);
    source(&rig, 3).run().exits(0);
    apart(5, "public/moved").run().exits(0).logs("moved the checkpoints");
    assert_eq!(
        rig.broker.topics("public/moved"),
        ["public/moved/public-moving-moving-source-0-penstock-state"]
    );

    source(&rig, 9).run().exits(1).logs("they are in persistent://public/moved/");
    rig.broker.namespace("mistaken", json!({}));
    apart(9, "public/mistaken").run().exits(1).logs("were moved to persistent://public/moved/");
    rig.broker.evict(&state_topic(&rig));
    apart(8, "public/moved").run().exits(0);
    assert_eq!(values(&rig), numbers(0..8));
    apart(9, "moved").run().exits(2).logs("TENANT/NAMESPACE");
}

#[test]
fn the_namespace_for_state_may_be_that_of_the_records() {
    // The first has them there already, because its own namespace does not exist. The second has a
    // pointer there.
    let beside = Rig::new("state-beside");
    beside.broker.topic("PUT", "state-beside/subscription/kept", Value::Null);
    for rig in [beside, in_namespace("state-pointed", json!({}))] {
        source(&rig, 3).run().exits(0);
        for count in [5, 8, 9] {
            source(&rig, count).args(&["--state-namespace", "public/default"]).run().exits(0);
        }
        assert_eq!(values(&rig), numbers(0..9));
    }
}

#[test]
fn a_role_that_can_no_longer_reach_them_does_not_start_afresh_beside_its_topic() {
    let rig = in_namespace("barred", json!({}));
    let permission = "namespaces/public/barred/permissions/anonymous";
    source(&rig, 3).run().exits(0);
    rig.broker.admin("DELETE", permission, Value::Null);
    source(&rig, 5).run().exits(1).logs("they are in persistent://public/barred/");

    rig.broker.admin("POST", permission, json!(["produce", "consume"]));
    admin(&rig, "DELETE", "", Value::Null);
    source(&rig, 2).run().exits(0);
    assert_eq!(values(&rig), [numbers(0..3), numbers(0..2)].concat());
}

#[test]
fn a_sink_that_cannot_open_yet_misses_nothing() {
    let rig = Rig::new("late-alone");
    rig.write("out/closed", "");
    let mut sink = rig.sink(json!({"sourceSubscriptionPosition": "Latest"})).spawn();
    sink.wait_for_log("the target is closed");
    assert!(sink.log().contains("made the subscription `sub` at the end"), "{}", sink.log());
    rig.produce(json!({"messages": [{"value": "early"}]}));
    assert_eq!(rig.broker.backlog(rig.name, "sub"), Some(1));
}
