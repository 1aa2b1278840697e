//! A topic whose own `maxMessageSize` is below the broker's.

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::{Rig, column, numbers};
use crate::support::wait_until;

fn limit(rig: &Rig, bytes: u32) {
    let path = format!("{}/maxMessageSize", rig.name);
    rig.broker.topic("POST", &path, json!(bytes));
    wait_until("the limit applies", || rig.broker.topic("GET", &path, Value::Null) == bytes);
}

#[test]
fn batches_shrink_and_a_larger_record_is_chunked_with_none_skipped_or_reordered() {
    for (name, guarantee) in [("small", "ATLEAST_ONCE"), ("small-once", "EFFECTIVELY_ONCE")] {
        let rig = Rig::new(name);
        rig.broker.topic("PUT", name, Value::Null);
        limit(&rig, 20_000);
        let size = |number| match number {
            50 => 15_000,
            100 | 101 => 70_000,
            _ => 1000,
        };
        let records = (0..200).map(|n| json!({"key": n.to_string(), "noise": size(n)}));
        let configs = json!({"records": Vec::from_iter(records), "perRead": 60});
        let spec = json!({"processingGuarantees": guarantee, "configs": configs});
        rig.source(spec).run().exits(0).never_shows("WARN");

        let messages = rig.messages();
        assert_eq!(column(&messages, "key"), numbers(0..200));
        // Java puts a range of entries in the id of a message that it has joined.
        let is_chunked = |n: &usize| messages[*n]["id"].as_str().unwrap().contains(';');
        assert_eq!(Vec::from_iter((0..200).filter(is_chunked)), [100, 101]);
        rig.drain(rig.sink(json!({"retainOrdering": true})).spawn());
        assert_eq!(rig.journal()[101]["value"], json!({"bytes": 70_000, "isNoise": true}));
    }
}

#[test]
fn a_limit_that_is_lowered_under_a_running_source_loses_nothing() {
    let rig = Rig::new("lowered");
    let configs = json!({"numbered": 1_000_000, "perRead": 200, "pauseMs": 100});
    let spec = json!({"processingGuarantees": "EFFECTIVELY_ONCE", "configs": configs});
    let mut source = rig.source(spec).spawn();
    let stored = || rig.broker.stats(rig.name)["msgInCounter"].as_u64();
    source.wait_until("it has sent some", |_| stored() > Some(1200));
    limit(&rig, 600);
    let before = stored().unwrap();
    source.wait_until("it has sent more", |_| stored() > Some(before + 2000));
    source.stop(Signal::TERM).exits(0);

    let values = rig.broker.read(json!({"topic": rig.name, "brief": true}));
    let numbers = values.iter().map(|value| value.as_str().unwrap().parse().unwrap());
    let numbers: std::collections::BTreeSet<usize> = numbers.collect();
    assert_eq!(numbers.last(), Some(&(numbers.len() - 1)));
}

#[test]
fn a_record_that_a_lowered_limit_refuses_is_not_taken_for_a_repeat_in_the_next_run() {
    run_again_after_a_refusal("lowered-rerun", 5000, 2000);
}

#[test]
fn nor_is_a_small_record_that_a_very_low_limit_refuses() {
    run_again_after_a_refusal("lowered-far", 700, 400);
}

fn run_again_after_a_refusal(name: &'static str, padding: usize, lowered_limit: u32) {
    let rig = Rig::new(name);
    let record = |number: usize| {
        let size = if number.is_multiple_of(4) { padding - number } else { 1 };
        json!({"key": number.to_string(), "properties": [["padding", "x".repeat(size)]]})
    };
    let records = Vec::from_iter((0..16).map(record));
    let source = |pause: u32| {
        rig.source(json!({
            "processingGuarantees": "EFFECTIVELY_ONCE",
            "producerConfig": {"batchingConfig": {"enabled": false}},
            "configs": {"records": records, "perRead": 8, "pauseMs": pause, "checkpoints": true},
        }))
    };
    let mut first = source(6000).spawn();
    first.wait_until("it has sent some", |_| rig.broker.stats(rig.name)["msgInCounter"] == 8);
    limit(&rig, lowered_limit);
    first.finish().exits(1).logs("set-max-message-size");
    limit(&rig, 100_000);
    source(0).run().exits(0);
    assert_eq!(column(&rig.messages(), "key"), numbers(0..16));
}

#[test]
fn idle_producers_make_room_for_the_next_partition_of_the_records() {
    let rig = Rig::new("few-producers");
    rig.broker.topic("PUT", rig.name, Value::Null);
    rig.broker.topic("POST", "few-producers/maxProducers", json!(1));
    wait_until("the limit applies", || {
        rig.broker.topic("GET", "few-producers/maxProducers", Value::Null) == 1
    });
    rig.write("in/first", "a\n");
    rig.write("in/second", "b\n");
    let spec = json!({
        "name": rig.name, "archive": "builtin://file-source", "topicName": rig.name,
        "processingGuarantees": "EFFECTIVELY_ONCE", "configs": {"inputDirectory": "in", "follow": false},
    });
    rig.write("source.json", spec.to_string());
    rig.run(&["source.json"]).run().exits(0);
    assert_eq!(rig.messages().len(), 2);
}
