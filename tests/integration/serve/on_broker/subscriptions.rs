//! A subscription belongs to one tenant, and one that is gone is not made again in silence.

use serde_json::{Value, json};

use crate::pulsar::rig::Rig;
use crate::serve::cluster::{journal_sink, journalled, serve, set_up};
use crate::serve::rig::{ROOT, Worker, file_sink, merged, with_tokens};
use crate::support::wait_until;

fn produce(rig: &Rig, topic: &str, value: u64) {
    rig.produce(json!({"topic": topic, "messages": [{"value": value.to_string()}]}));
}

#[test]
fn no_tenant_can_join_or_remove_anothers() {
    let tenant = |name: &str| json!({"adminRoles": [name], "allow": {"write": [name]}});
    let readers = json!({"default": {"acme": ["consume"], "rival": ["consume"]}});
    let tenants = json!({"acme": tenant("acme"), "rival": tenant("rival"), "public": {"namespaces": readers}});
    let rig = set_up("contested", with_tokens(json!({"tenants": tenants})));
    rig.write("acme/.keep", "");
    rig.write("rival/.keep", "");
    rig.broker.topic("PUT", "contested/subscription/an-application", Value::Null);
    let worker = Worker::start(serve(&rig, "only"));
    let create = |role: &str, tenant: &str, name: &str, more| {
        let sink = merged(file_sink(rig.name, &format!("{tenant}/{name}")), more);
        worker.create(role, &format!("sinks/{tenant}/n/{name}"), sink)
    };
    let named = |name| json!({"sourceSubscriptionName": name});
    create("acme", "acme", "archive", json!({})).is(204);
    create("acme", "acme", "billing", named("billing")).is(204);
    create("acme", "acme", "billing-too", named("billing")).is(204);

    let by_pattern =
        |name| merged(named(name), json!({"inputs": [], "topicsPattern": "contest.*"}));
    for (more, reason) in [
        (named("acme/n/archive"), "of the tenant `acme`"),
        (named("acme/n/not-yet"), "of the tenant `acme`"),
        (named("acme/billing"), "of the tenant `acme`"),
        (named("dead-letters"), "keeps dead letters"),
        (named("billing"), "belongs to another tenant"),
        (by_pattern("billing"), "belongs to another tenant"),
        (named("an-application"), "another application's"),
        (by_pattern("unused"), "another application's"),
        (named("__compaction"), "Pulsar's own"),
    ] {
        create("rival", "rival", "copy", more).is(400).says(reason).says("rival/");
    }
    create(ROOT, "rival", "copy", named("billing")).is(400);
    create("rival", "rival", "own", by_pattern("rival/billing")).is(204);
    create(
        "rival",
        "rival",
        "elsewhere",
        merged(named("billing"), json!({"inputs": ["contested-too"]})),
    )
    .is(204);
    worker
        .update("rival", "sinks/rival/n/elsewhere", json!({"inputs": [rig.name]}))
        .is(400)
        .says("another tenant");
    create(ROOT, "rival", "adopted", named("an-application")).is(204);

    worker.call("acme", "POST", "sinks/acme/n/billing/stop").is(204);
    worker.wait_for_state("sinks/acme/n/billing", "stopped");
    worker.call("acme", "DELETE", "sinks/acme/n/billing-too").is(204);
    produce(&rig, rig.name, 1);
    assert_eq!(rig.broker.backlog(rig.name, "billing"), Some(1));
    worker.call("acme", "DELETE", "sinks/acme/n/billing").is(204);
    assert_eq!(rig.broker.backlog(rig.name, "billing"), None);
}

#[test]
fn one_that_is_gone_fails_its_sink_until_that_is_restarted() {
    let (rig, sink) = (set_up("expired-input", json!({})), "sinks/public/default/expiring");
    rig.broker.topic("PUT", "expired-input/subscription/kept", Value::Null);
    let worker = Worker::start(serve(&rig, "only"));
    worker
        .create("", sink, merged(journal_sink(&rig), json!({"sourceSubscriptionName": "sub"})))
        .is(204);
    worker.call("", "POST", &format!("{sink}/stop")).is(204);
    worker.wait_for_state(sink, "stopped");
    produce(&rig, rig.name, 7);
    rig.broker.topic("DELETE", "expired-input/subscription/sub", Value::Null);

    worker.call("", "POST", &format!("{sink}/start")).is(204);
    let error = worker.wait_for_state(sink, "failing")[0]["error"].to_string();
    assert!(error.contains("is gone") && error.contains("subscription expiry"), "{error}");
    worker.call("", "POST", &format!("{sink}/restart")).is(204);
    wait_until("what the topic kept is written", || journalled(&rig) == [7]);
}

#[test]
fn so_does_one_that_is_gone_from_one_partition_or_from_all_of_a_patterns_topics() {
    let (rig, sink) = (set_up("expired-part", json!({})), "sinks/public/default/expiring");
    rig.broker.topic("PUT", "expired-part/partitions", json!(2));
    let worker = Worker::start(serve(&rig, "only"));
    let by_pattern = json!({"inputs": [], "topicsPattern": "expired-match-.*"});
    let cases = [(json!({}), "expired-part-partition-1"), (by_pattern, "expired-match-new")];
    for (value, (inputs, topic)) in (0..).step_by(2).zip(cases) {
        let spec = merged(journal_sink(&rig), json!({"sourceSubscriptionName": "sub"}));
        worker.create("", sink, merged(spec, inputs)).is(204);
        worker.wait_for_state(sink, "running");
        rig.broker.topic("PUT", &format!("{topic}/subscription/kept"), Value::Null);
        produce(&rig, topic, value);
        wait_until("it is written", || journalled(&rig).contains(&value));
        worker.call("", "POST", &format!("{sink}/stop")).is(204);
        worker.wait_for_state(sink, "stopped");
        produce(&rig, topic, value + 1);
        rig.broker.topic("DELETE", &format!("{topic}/subscription/sub"), Value::Null);

        worker.call("", "POST", &format!("{sink}/start")).is(204);
        let error = worker.wait_for_state(sink, "failing")[0]["error"].to_string();
        assert!(error.contains("is gone") && error.contains("--time 0 public/default"), "{error}");
        worker.call("", "POST", &format!("{sink}/restart")).is(204);
        wait_until("what the topic kept is written", || journalled(&rig).contains(&(value + 1)));
        worker.call("", "DELETE", sink).is(204);
    }
}

#[test]
fn a_sink_of_a_pattern_that_cannot_open_yet_misses_nothing() {
    let rig = set_up("late-pattern", json!({}));
    let closed = rig.write("out/closed", "");
    rig.broker.topic("PUT", "late-pattern-old/subscription/kept", Value::Null);
    produce(&rig, "late-pattern-old", 1);
    let worker = Worker::start(serve(&rig, "only"));
    let spec =
        merged(journal_sink(&rig), json!({"inputs": [], "topicsPattern": "late-pattern-.*"}));
    worker.create("", "sinks/public/default/late", spec).is(204);
    rig.broker.topic("PUT", "late-pattern-new/subscription/kept", Value::Null);
    produce(&rig, "late-pattern-old", 2);
    produce(&rig, "late-pattern-new", 3);

    std::fs::remove_file(closed).unwrap();
    wait_until("both are written", || journalled(&rig).len() == 2);
    assert_eq!(journalled(&rig).into_iter().sum::<u64>(), 2 + 3);
}
