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
    source.wait_for_log("has lowered its limit on size");
    source.stop(Signal::TERM).exits(0);

    let values = rig.broker.read(json!({"topic": rig.name, "brief": true}));
    let numbers = values.iter().map(|value| value.as_str().unwrap().parse().unwrap());
    let numbers: std::collections::BTreeSet<usize> = numbers.collect();
    assert_eq!(numbers.last(), Some(&(numbers.len() - 1)));
}
