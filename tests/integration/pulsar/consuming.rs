//! What a sink is given, and what is acknowledged.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Write};

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::{Rig, column, merged, numbers};
use crate::support::Running;

fn plain(values: &[&str]) -> Value {
    values.iter().map(|value| json!({"value": value})).collect()
}

fn consumers(rig: &Rig) -> usize {
    let consumers = rig.broker.stats(rig.name)["subscriptions"]["sub"]["consumers"].take();
    let is_a_sinks = |consumer: &&Value| consumer["metadata"]["application"] == "pulsar-sink";
    consumers.as_array().into_iter().flatten().filter(is_a_sinks).count()
}

#[test]
fn a_failing_message_is_not_lost_to_its_neighbours_acknowledgements() {
    for (name, ordered) in [("neighbours-shared", false), ("neighbours-failover", true)] {
        let rig = Rig::new(name);
        rig.produce(json!({"messages": [{"value": "a"}, {"value": "b", "properties": [["retry", ""]]}, {"value": "c"}]}));
        rig.produce(json!({"messages": plain(&["later"])}));
        let fussy = rig.write("out/fussy", "");
        let spec = json!({"retainOrdering": ordered, "negativeAckRedeliveryDelayMs": 50});
        let mut sink = rig.sink(spec.clone()).spawn();
        sink.wait_until("it has failed thrice", |sink| {
            sink.log().matches("failed a record").count() >= 3
        });
        sink.stop(Signal::KILL);
        assert!(column(&rig.journal(), "value").contains(&json!("a")));
        assert!(!column(&rig.journal(), "value").contains(&json!("b")));

        std::fs::remove_file(fussy).unwrap();
        rig.drain(rig.sink(spec).spawn());
        assert!(column(&rig.journal(), "value").contains(&json!("b")));
    }
}

#[test]
fn messages_of_a_batch_that_java_acknowledged_are_passed_over() {
    let rig = Rig::new("half-acknowledged");
    rig.produce(json!({"messages": plain(&["a", "b", "c"])}));
    let request =
        json!({"topic": rig.name, "subscription": "sub", "count": 3, "values": ["a", "c"]});
    assert_eq!(rig.broker.java("acknowledge", request), 2);
    rig.drain(rig.sink(json!({})).spawn());
    assert_eq!(column(&rig.journal(), "value"), ["b"]);
}

#[test]
fn a_rejected_record_is_kept_in_a_dead_letter_topic() {
    let rig = Rig::new("rejected");
    let bad = json!({"binaryKey": "\u{ff}", "value": "bad", "eventTime": 9, "properties": [["reject", "yes"]]});
    let ids = rig.produce(json!({"messages": [{"value": "a"}, bad, {"value": "c"}]}));
    rig.drain(rig.sink(json!({})).spawn());
    assert_eq!(column(&rig.journal(), "value"), ["a", "c"]);

    let letters = rig.broker.read(json!({"topic": "rejected-sub-DLQ"}));
    assert_eq!(column(&letters, "value"), ["bad"]);
    assert_eq!((&letters[0]["key"], &letters[0]["eventTime"]), (&json!("\u{ff}"), &json!(9)));
    let properties = json!({
        "reject": "yes",
        "REAL_TOPIC": "persistent://public/default/rejected",
        "REAL_SUBSCRIPTION": "sub",
        "ORIGIN_MESSAGE_ID": ids[1],
        "DEAD_LETTER_REASON": "told to reject",
    });
    assert_eq!(letters[0]["properties"], properties);
    assert_eq!(rig.broker.backlog("rejected-sub-DLQ", "dead-letters"), Some(1));
}

#[test]
fn a_record_that_uses_up_its_retries_goes_to_the_named_topic() {
    let rig = Rig::new("exhausted");
    rig.produce(json!({"messages": [{"value": "bad", "properties": [["retry", ""]]}]}));
    rig.write("out/fussy", "");
    let spec = json!({"maxMessageRetries": 2, "negativeAckRedeliveryDelayMs": 10, "deadLetterTopic": "exhausted-end"});
    let outcome = rig.drain(rig.sink(spec).spawn());
    assert_eq!(outcome.log.matches("failed a record").count(), 3);
    assert_eq!(column(&rig.broker.read(json!({"topic": "exhausted-end"})), "value"), ["bad"]);
}

#[test]
fn a_record_that_cannot_be_dead_lettered_stays_in_the_backlog() {
    let rig = Rig::new("no-way-out");
    rig.produce(json!({"messages": [{"value": "bad", "properties": [["reject", ""]]}]}));
    let outcome = rig.sink(json!({"deadLetterTopic": "public/private/letters"})).run();
    assert_ne!(outcome.logs("the role has no permission").status, Some(0));
    assert_eq!(rig.broker.backlog(rig.name, "sub"), Some(1));
}

#[test]
fn a_dead_letter_topic_that_is_an_input_is_refused() {
    let rig = Rig::new("own-letters");
    for topic in ["persistent://public/default/own-letters", "own-letters-partition-0"] {
        rig.sink(json!({"deadLetterTopic": topic})).run().exits(2).logs("is also its input");
    }
}

#[test]
fn a_sink_that_opens_late_misses_nothing_from_the_sources_of_its_run() {
    for (name, inputs) in [
        ("opens-late", json!({})),
        ("late-pattern", json!({"inputs": null, "topicsPattern": "late-patter."})),
    ] {
        let rig = Rig::new(name);
        rig.source_spec(json!({"configs": {"numbered": 100}}));
        rig.sink_spec(merged(json!({"sourceSubscriptionPosition": "Latest"}), inputs));
        let closed = rig.write("out/closed", "");
        let mut run = rig.run(&["source.json", "sink.json"]).spawn();
        run.wait_for_log("waiting until the sinks of this run have subscribed");
        std::fs::remove_file(closed).unwrap();
        rig.wait_for_records(&mut run, 100);
        run.stop(Signal::TERM).exits(0);
        assert_eq!(column(&rig.journal(), "value"), numbers(0..100));
    }
}

#[test]
fn a_subscription_has_pulsar_ios_name_position_and_type() {
    let rig = Rig::new("defaults");
    rig.produce(json!({"messages": plain(&["old"])}));
    for (index, (keys, kind)) in [
        (json!({}), "Shared"),
        (json!({"retainKeyOrdering": true}), "Key_Shared"),
        (json!({"processingGuarantees": "EFFECTIVELY_ONCE"}), "Failover"),
    ]
    .into_iter()
    .enumerate()
    {
        let defaults = json!({"name": kind, "sourceSubscriptionName": null, "sourceSubscriptionPosition": null});
        let mut sink = rig.sink(merged(defaults, keys)).spawn();
        let subscription =
            || rig.broker.stats(rig.name)["subscriptions"][format!("public/default/{kind}")].take();
        // The consumers that only look for the subscription, or make it, have no labels.
        let is_labelled =
            || subscription()["consumers"][0]["metadata"]["application"] == "pulsar-sink";
        sink.wait_until("it subscribes", |_| is_labelled());
        assert_eq!(subscription()["type"], kind);
        rig.produce(json!({"messages": plain(&[kind])}));
        rig.wait_for_records(&mut sink, index + 1);
        sink.stop(Signal::TERM).exits(0);
        assert_eq!(subscription()["msgBacklog"], 0);
    }
    assert_eq!(column(&rig.journal(), "value"), ["Shared", "Key_Shared", "Failover"]);
}

#[test]
fn a_pattern_takes_in_new_topics_from_their_start_but_not_its_own_dead_letters() {
    let rig = Rig::new("pattern-a");
    rig.produce(
        json!({"messages": [{"value": "a"}, {"value": "bad", "properties": [["reject", ""]]}]}),
    );
    rig.produce(json!({"topic": "not-pattern-c", "messages": plain(&["c"])}));
    let mut sink = rig
        .sink(json!({"inputs": [], "topicsPattern": "persistent://public/default/pattern-.*"}))
        .spawn();
    sink.wait_until("a letter is dead", |_| {
        rig.broker.backlog("pattern-a-sub-DLQ", "dead-letters") == Some(1)
    });
    rig.broker.topic("PUT", "pattern-b/partitions", json!(2));
    rig.produce(json!({"topic": "pattern-b", "messages": plain(&["b"])}));
    rig.wait_for_records(&mut sink, 2);

    // A topic that is deleted is not made again.
    rig.broker.topic("DELETE", "pattern-b/partitions?force=true", Value::Null);
    rig.produce(json!({"topic": "pattern-d", "messages": plain(&["d"])}));
    rig.wait_for_records(&mut sink, 3);
    rig.drain(sink);
    assert_eq!(column(&rig.journal(), "value"), ["a", "b", "d"]);
    assert_eq!(rig.journal()[1]["topic"], "persistent://public/default/pattern-b");
    assert_eq!(rig.broker.backlog("pattern-a-sub-DLQ", "sub"), None);
    assert_eq!(rig.broker.stats("pattern-b-partition-0"), Value::Null);
}

#[test]
fn three_instances_keep_each_key_in_order_with_either_batch_builder() {
    for (name, builder, busy_instances) in
        [("by-key", "KEY_BASED", 3), ("mixed-keys", "DEFAULT", 1)]
    {
        let rig = Rig::new(name);
        let mut sink = rig.sink(json!({"retainKeyOrdering": true, "parallelism": 3})).spawn();
        sink.wait_until("all have subscribed", |_| consumers(&rig) == 3);
        let configs = json!({"numbered": 5000, "keys": 61, "perRead": 250});
        rig.source(json!({"batchBuilder": builder, "configs": configs})).run().exits(0);
        rig.drain(sink).never_shows("batches different keys");

        let (journal, mut keys) = (rig.journal(), BTreeMap::<_, Vec<_>>::new());
        for record in &journal {
            let number: u64 = record["value"].as_str().unwrap().parse().unwrap();
            keys.entry(record["key"].to_string())
                .or_default()
                .push((record["instance"].as_u64(), number));
        }
        assert_eq!(journal.len(), 5000);
        assert!(
            keys.values()
                .all(|records| records.is_sorted() && records.iter().all(|r| r.0 == records[0].0))
        );
        assert_eq!(
            keys.values().map(|records| records[0].0).collect::<BTreeSet<_>>().len(),
            busy_instances
        );
    }
}

#[test]
fn batches_that_mix_keys_are_pointed_out_to_a_sink_that_wants_key_order() {
    let rig = Rig::new("java-mixed-keys");
    rig.produce(json!({"messages": [{"key": "a", "value": "1"}, {"key": "b", "value": "2"}]}));
    rig.drain(rig.sink(json!({"retainKeyOrdering": true})).spawn())
        .logs("give it the KEY_BASED batch builder");
}

fn memory(process: &Running) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with("RssAnon:")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() << 10
}

fn lag(process: &Running) -> Option<u64> {
    metric(process, "_lag")
}

pub fn metric(process: &Running, name: &str) -> Option<u64> {
    let log = process.log();
    let address = log.split("http://").nth(1)?.split('/').next()?;
    let (mut stream, mut metrics) = (std::net::TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut metrics).unwrap();
    let line = metrics.lines().find(|line| !line.starts_with('#') && line.contains(name))?;
    line.rsplit(' ').next()?.parse().ok()
}

#[test]
fn with_the_target_down_memory_stays_flat_and_the_backlog_stays_in_pulsar() {
    let rig = Rig::new("target-down");
    let mut sink = rig.sink(json!({})).args(&["--metrics-port", "0"]).spawn();
    // Small messages first, so that the broker holds many permits when they grow.
    rig.produce(json!({"messages": plain(&["small"]), "times": 5000}));
    rig.wait_for_records(&mut sink, 5000);
    sink.wait_until("they are acknowledged", |_| rig.broker.backlog(rig.name, "sub") == Some(0));
    let before = memory(&sink);

    let down = rig.write("out/down", "");
    rig.produce(json!({"messages": [{"noise": 500_000}], "times": 400, "batches": false}));
    sink.wait_until("it has tried for a while", |sink| sink.log().contains("the target is down"));
    for _ in 0..20 {
        assert_eq!(rig.broker.backlog(rig.name, "sub"), Some(400));
    }
    let grown = memory(&sink).saturating_sub(before);
    assert!(grown < 80 << 20, "it grew by {grown} bytes while 200 MB waited");

    std::fs::remove_file(down).unwrap();
    rig.drain(sink);
    assert_eq!(rig.journal().len(), 5400);
    rig.broker.topic("DELETE", "target-down?force=true", Value::Null);
}

#[test]
fn lag_is_the_number_of_records_that_wait() {
    let rig = Rig::new("lag");
    rig.produce(json!({"messages": plain(&["x"]), "times": 3000}));
    let down = rig.write("out/down", "");
    let mut sink = rig.sink(json!({})).args(&["--metrics-port", "0"]).spawn();
    sink.wait_until("it shows the lag", |sink| lag(sink) == Some(3000));
    std::fs::remove_file(down).unwrap();
    sink.wait_until("it shows none", |sink| lag(sink) == Some(0));
}

#[test]
fn at_most_once_acknowledges_before_the_write() {
    let rig = Rig::new("at-most-once");
    rig.produce(json!({"messages": plain(&["a"])}));
    rig.write("out/down", "");
    let mut sink = rig.sink(json!({"processingGuarantees": "ATMOST_ONCE"})).spawn();
    sink.wait_until("it is acknowledged", |_| rig.broker.backlog(rig.name, "sub") == Some(0));
    assert!(rig.journal().is_empty());
}

#[test]
fn a_standby_takes_over_an_ordered_subscription() {
    let rig = Rig::new("standby");
    let first = rig.sink(json!({"retainOrdering": true})).spawn();
    crate::support::wait_until("it subscribes", || consumers(&rig) == 1);
    let mut second = rig.run(&["sink.json"]).spawn();
    second.wait_until("it subscribes", |_| consumers(&rig) == 2);
    let down = rig.write("out/down", "");
    rig.produce(json!({"messages": plain(&["a", "b", "c"]), "batches": false}));
    first.stop(Signal::KILL);
    std::fs::remove_file(down).unwrap();
    rig.drain(second);
    assert_eq!(column(&rig.journal(), "value"), ["a", "b", "c"]);
}

#[test]
fn a_topic_with_too_many_partitions_is_refused() {
    let rig = Rig::new("too-wide");
    // The broker stores nothing for each partition of such a topic.
    rig.broker.admin("PUT", "non-persistent/public/default/too-wide/partitions", json!(10_001));
    let sink = rig.sink(json!({"inputs": ["non-persistent://public/default/too-wide"]}));
    sink.run().exits(1).logs("more partitions than the limit of 10000");
}

#[test]
fn a_burst_on_a_non_persistent_topic_arrives_whole() {
    let (rig, topic) = (Rig::new("burst"), "non-persistent://public/default/burst");
    rig.broker.admin("PUT", "non-persistent/public/default/burst/partitions", json!(1));
    rig.source_spec(json!({
        "topicName": topic,
        "producerConfig": {"batchingConfig": {"enabled": false}},
        "configs": {"numbered": 300},
    }));
    rig.sink_spec(json!({"inputs": [topic]}));
    let mut run = rig.run(&["source.json", "sink.json"]).spawn();
    rig.wait_for_records(&mut run, 300);
    assert_eq!(column(&rig.journal(), "value"), numbers(0..300));
}

fn with_properties(rig: &Rig, is_ordered: bool, properties: Value) -> crate::support::Host {
    let inputs = json!({rig.name: {"consumerProperties": properties}});
    rig.sink(json!({"retainOrdering": is_ordered, "inputSpecs": inputs}))
}

#[test]
fn read_compacted_leaves_out_superseded_values_and_clears_the_backlog() {
    let rig = Rig::new("compacted");
    let messages = [("a", "old"), ("b", "kept"), ("a", "new")];
    let messages = messages.map(|(key, value)| json!({"key": key, "value": value}));
    rig.produce(json!({"messages": messages, "batches": false}));
    rig.broker.topic("PUT", "compacted/compaction", Value::Null);
    crate::support::wait_until("it is compacted", || {
        rig.broker.topic("GET", "compacted/compaction", Value::Null)["status"] == "SUCCESS"
    });
    let mut sink = with_properties(&rig, true, json!({"readCompacted": "true"})).spawn();
    rig.wait_for_records(&mut sink, 2);
    rig.drain(sink);
    assert_eq!(column(&rig.journal(), "value"), ["kept", "new"]);
}

#[test]
fn a_consumer_property_is_applied_or_refused_or_named() {
    let rig = Rig::new("properties");
    for (name, value, advice) in [
        ("readCompacted", "true", "works only on a persistent topic, and with retainOrdering"),
        ("readCompacted", "yes", "must be true or false"),
        ("subscriptionName", "other", "cannot be applied: set sourceSubscriptionName"),
        ("subscriptionType", "Failover", "cannot be applied: set retainOrdering"),
        ("cryptoFailureAction", "DISCARD", "cannot be applied"),
    ] {
        let outcome = with_properties(&rig, false, json!({name: value})).run();
        outcome.exits(2).logs(&format!("{name} {advice}"));
    }
    let properties = json!({
        "consumerName": "named", "replicateSubscriptionState": "true", "receiverQueueSize": "2",
        "subscriptionType": "Shared", "ackTimeoutMillis": "5000",
    });
    let mut sink = with_properties(&rig, false, properties).spawn();
    let subscription = || rig.broker.stats(rig.name)["subscriptions"]["sub"].take();
    sink.wait_until("it asks for two", |_| subscription()["consumers"][0]["availablePermits"] == 2);
    assert_eq!(subscription()["consumers"][0]["consumerName"], "named");
    assert_eq!(subscription()["replicated"], true);
    rig.drain(sink).logs("are not applied, and only label its consumer: ackTimeoutMillis\n");
}

#[test]
fn a_sink_on_a_new_topic_does_not_keep_out_a_consumer_with_a_schema() {
    let rig = Rig::new("no-schema-yet");
    let mut sink = rig.sink(json!({})).spawn();
    sink.wait_until("it subscribes", |_| consumers(&rig) == 1);
    rig.broker.java("subscribe", json!({"topic": rig.name}));
    let schema =
        rig.broker.admin("GET", "schemas/public/default/no-schema-yet/schema", Value::Null);
    assert_eq!(schema["type"], "STRING");
}

#[test]
fn a_pattern_in_a_missing_namespace_is_named() {
    let rig = Rig::new("pattern-nowhere");
    let sink = rig.sink(json!({"inputs": null, "topicsPattern": "persistent://public/nowhere/.*"}));
    let token = format!("token:{}", rig.broker.token("admin", None));
    let login = ["--client-auth-plugin", "token", "--client-auth-params", &token];
    sink.args(&login).run().exits(2).logs("public/nowhere/.*: its namespace does not exist");
}
