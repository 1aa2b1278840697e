//! Where a source's records go, and how often.

use std::collections::{BTreeMap, BTreeSet};

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::{Rig, column, merged, numbers};

fn once(configs: Value) -> Value {
    json!({"processingGuarantees": "EFFECTIVELY_ONCE", "configs": configs})
}

#[test]
fn a_key_lands_on_the_partition_that_java_picks() {
    let rig = Rig::new("routing");
    let mut texts: Vec<_> = (0..60).map(|n| format!("{}{n}", "k".repeat(n % 9))).collect();
    texts.extend(["", "é", "日本語", "🦀"].map(String::from));
    let as_bytes = |text: &String| text.bytes().map(char::from).collect::<String>();
    let binary = || (0..10).map(|n| format!("\u{ff}{n}"));
    let ours: Vec<_> =
        texts.iter().map(as_bytes).chain(binary()).map(|key| json!({"key": key})).collect();
    let javas = texts.iter().map(|key| json!({"key": key}));
    let javas: Vec<_> = javas.chain(binary().map(|key| json!({"binaryKey": key}))).collect();

    for (flag, scheme) in [("murmur3", "Murmur3_32Hash"), ("java-string", "JavaStringHash")] {
        let topic = format!("routing-{flag}");
        rig.broker.topic("PUT", &format!("{topic}/partitions"), json!(7));
        rig.produce(json!({"topic": topic, "hash": scheme, "messages": javas}));
        let source = rig.source(json!({"topicName": topic, "configs": {"records": ours}}));
        source.args(&["--key-hash", flag]).run().exits(0);

        let mut partitions = BTreeMap::<_, Vec<_>>::new();
        for message in rig.broker.read(json!({"topic": topic})) {
            partitions
                .entry(message["key"].to_string())
                .or_default()
                .push(message["partition"].to_string());
        }
        assert_eq!(partitions.len(), ours.len());
        for (key, both) in &partitions {
            assert!(both.len() == 2 && both[0] == both[1], "{key} under {flag}: {both:?}");
        }
        assert_eq!(partitions.into_values().collect::<BTreeSet<_>>().len(), 7);
    }
}

#[test]
fn a_record_may_name_its_own_topic() {
    let rig = Rig::new("own-topic");
    let records = json!([{"value": "a"}, {"value": "b", "topic": "own-topic-2"}, {"value": "c"}]);
    rig.source(json!({"configs": {"records": records}})).run().exits(0);
    assert_eq!(column(&rig.messages(), "value"), ["a", "c"]);
    assert_eq!(column(&rig.broker.read(json!({"topic": "own-topic-2"})), "value"), ["b"]);
}

#[test]
fn a_replay_that_is_batched_differently_is_stored_once_and_loses_nothing() {
    let rig = Rig::new("replay");
    for (numbered, per_read) in [(25, 10), (25, 7), (60, 40)] {
        let outcome = rig.source(once(json!({"numbered": numbered, "perRead": per_read}))).run();
        outcome.exits(0).never_shows("deduplication is off");
    }
    let messages = rig.messages();
    assert_eq!(column(&messages, "value"), numbers(0..60));
    assert_eq!(column(&messages, "sequence"), (0..60).collect::<Vec<_>>());
    let producer = Vec::from_iter(messages[0]["producer"].as_str().unwrap().split('/'));
    assert!(matches!(producer[..], ["public", "default", "replay-source", _lineage, "0", "all"]));

    // Another connector's sequences are its own.
    rig.source(merged(once(json!({"numbered": 5})), json!({"name": "other"}))).run().exits(0);
    assert_eq!(column(&rig.messages()[60..], "value"), numbers(0..5));
}

#[test]
fn a_run_without_deduplication_is_never_taken_for_a_repeat() {
    let rig = Rig::new("no-repeat");
    for _ in 0..2 {
        rig.source(json!({"configs": {"numbered": 3}})).run().exits(0);
    }
    assert_eq!(column(&rig.messages(), "value"), [numbers(0..3), numbers(0..3)].concat());
}

#[test]
fn effectively_once_says_when_it_cannot_hold() {
    let rig = Rig::new("not-once");
    let unstable = rig.source(once(json!({"numbered": 1, "unstable": true}))).run();
    unstable.exits(0).logs("cannot give its records stable sequences");

    let namespace = "namespaces/public/repeats";
    rig.broker.admin("PUT", namespace, json!({"deduplicationEnabled": false}));
    rig.broker.admin(
        "POST",
        &format!("{namespace}/permissions/anonymous"),
        json!(["produce", "consume"]),
    );
    let spec = merged(
        once(json!({"numbered": 30, "perRead": 10})),
        json!({"topicName": "public/repeats/t"}),
    );
    rig.source(spec).run().exits(0).logs("deduplication is off for persistent://public/repeats/t");
    assert_eq!(
        rig.broker.read(json!({"topic": "public/repeats/t", "brief": true})),
        numbers(0..30)
    );
}

#[test]
fn a_sequence_that_falls_is_refused_rather_than_dropped() {
    let records = json!([{"value": "a", "sequence": 5}, {"value": "b", "sequence": 5}]);
    let outcome = Rig::new("falling").source(once(json!({"records": records}))).run();
    outcome.exits(1).logs("promised stable sequences");
}

#[test]
fn a_topic_that_is_unloaded_is_found_again_with_nothing_lost_or_reordered() {
    let rig = Rig::new("unloaded");
    rig.source_spec(json!({"configs": {"numbered": 1_000_000, "perRead": 20, "pauseMs": 5}}));
    rig.sink_spec(json!({"retainOrdering": true}));
    let mut sink = rig.run(&["sink.json"]).spawn();
    let source = rig.run(&["source.json"]).spawn();
    for _ in 0..3 {
        rig.wait_for_records(&mut sink, rig.read("out/journal").lines().count() + 300);
        rig.broker.topic("PUT", "unloaded/unload", Value::Null);
    }
    rig.wait_for_records(&mut sink, rig.read("out/journal").lines().count() + 1000);
    source.stop(Signal::TERM).exits(0);
    rig.drain(sink);

    // What was unconfirmed at an unload is sent again, and at-least-once lets it arrive twice.
    let first_arrivals = |mut values: Vec<Value>| {
        let mut seen = BTreeSet::new();
        values.retain(|value| seen.insert(value.to_string()));
        values
    };
    let stored = first_arrivals(rig.broker.read(json!({"topic": "unloaded", "brief": true})));
    assert_eq!(stored, numbers(0..stored.len() as u64));
    assert_eq!(first_arrivals(column(&rig.journal(), "value")), stored);
}

#[test]
fn a_source_and_a_sink_notice_new_partitions() {
    let rig = Rig::new("growing");
    rig.broker.topic("PUT", "growing/partitions", json!(1));
    let mut sink = rig.sink(json!({})).spawn();
    let source = rig
        .source(
            json!({"configs": {"numbered": 1_000_000, "keys": 50, "perRead": 10, "pauseMs": 20}}),
        )
        .spawn();
    rig.wait_for_records(&mut sink, 1);
    rig.broker.topic("POST", "growing/partitions", json!(3));
    sink.wait_until("a record comes from the last partition", |_| {
        rig.read("out/journal").contains(":2:0\",\"schema")
    });
    source.stop(Signal::TERM).exits(0);
    rig.drain(sink);

    let mut written: Vec<u64> =
        rig.journal().iter().map(|r| r["value"].as_str().unwrap().parse().unwrap()).collect();
    written.sort();
    assert_eq!(written, (0..rig.messages().len() as u64).collect::<Vec<_>>());
}

#[test]
fn a_missing_namespace_is_named() {
    let rig = Rig::new("nowhere");
    let outcome = rig.source(json!({"topicName": "public/nowhere/t", "configs": {"numbered": 1}}));
    let token = format!("token:{}", rig.broker.token("admin", None));
    let outcome =
        outcome.args(&["--client-auth-plugin", "token", "--client-auth-params", &token]).run();
    outcome
        .exits(2)
        .logs("cannot publish to persistent://public/nowhere/t: its namespace does not exist");
}
