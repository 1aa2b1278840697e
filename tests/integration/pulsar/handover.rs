//! A sink that keeps order, when the broker takes back what it is writing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use rustix::process::Signal;
use serde_json::{Value, json};

use super::consuming::metric;
use super::rig::{Rig, column, merged, numbers};
use crate::http_sink::Server;
use crate::support::wait_until;

const TAKEN_BACK: &str = "may have gone to another consumer";

fn messages(values: Vec<Value>) -> Vec<Value> {
    values.into_iter().map(|value| json!({"key": "k", "value": value})).collect()
}

#[test]
fn a_sink_that_loses_its_partition_in_a_slow_batch_writes_no_more_of_it() {
    let rig = Rig::new("handed-over");
    let may_answer = Arc::new(AtomicBool::new(false));
    let released = may_answer.clone();
    let server = Server::answering(move |body, seen| {
        if (body, seen) == ("3", 0) {
            wait_until("the answer is released", || released.load(SeqCst));
        }
        "200 OK".into()
    });
    let sink = |priority: &str| {
        rig.sink(json!({
            "archive": "builtin://http",
            "configs": {"url": server.url()},
            "retainOrdering": true,
            "inputSpecs": {rig.name: {"consumerProperties": {"priorityLevel": priority}}},
        }))
    };
    rig.produce(json!({"messages": messages(numbers(1..6))}));
    let mut first = sink("1").spawn();
    first.wait_until("it waits for the third answer", |_| server.bodies().len() == 3);
    rig.produce(json!({"messages": messages(numbers(6..21))}));

    let mut second = sink("0").spawn();
    second.wait_until("it has written all", |_| server.bodies().contains(&"20".into()));
    may_answer.store(true, SeqCst);
    rig.drain(second);
    let outcome = first.stop(Signal::TERM).exits(0);
    assert_eq!(json!(server.bodies()), json!([numbers(1..4), numbers(1..21)].concat()));
    outcome.logs(TAKEN_BACK).never_shows("WARN");
}

#[test]
fn the_records_of_other_partitions_come_again_in_order() {
    for (name, ordering) in [
        ("taken-failover", json!({"retainOrdering": true})),
        ("taken-by-key", json!({"retainKeyOrdering": true})),
    ] {
        let (rig, other) = (Rig::new(name), format!("{name}-other"));
        let topics = [name, &other];
        let produce = |range: std::ops::Range<u64>| {
            for topic in topics {
                let messages = messages(numbers(range.clone()));
                rig.produce(json!({"topic": topic, "messages": messages, "batches": false}));
            }
        };
        produce(0..5);
        let down = rig.write("out/down", "");
        let sink = rig.sink(merged(json!({"inputs": topics}), ordering));
        let mut sink = sink.args(&["--metrics-port", "0"]).spawn();
        sink.wait_until("it holds both", |sink| metric(sink, "_pending_records") == Some(10));
        rig.broker.topic("PUT", &format!("{other}/unload"), Value::Null);
        sink.wait_for_log(TAKEN_BACK);
        produce(5..10);
        std::fs::remove_file(down).unwrap();
        rig.wait_for_records(&mut sink, 20);
        rig.drain(sink).never_shows("restart");

        for topic in topics {
            let mut journal = rig.journal();
            journal
                .retain(|record| record["topic"] == format!("persistent://public/default/{topic}"));
            assert_eq!(column(&journal, "value"), numbers(0..10));
        }
    }
}

#[test]
fn a_batch_that_comes_again_for_one_key_is_followed_by_the_later_values_of_its_others() {
    let rig = Rig::new("keys-again");
    let (fussy, by_key) = (rig.write("out/fussy", ""), json!({"retainKeyOrdering": true}));
    let stuck = json!({"key": "stuck", "value": "late", "properties": [["retry", ""]]});
    rig.produce(json!({"messages": [stuck, {"key": "k", "value": "old"}]}));
    let mut sink = rig.sink(by_key.clone()).spawn();
    rig.wait_for_records(&mut sink, 1);
    rig.produce(json!({"messages": [{"key": "k", "value": "new"}]}));
    rig.wait_for_records(&mut sink, 2);
    // Long enough for an acknowledgement to have been sent.
    std::thread::sleep(std::time::Duration::from_millis(300));
    sink.stop(Signal::KILL);

    std::fs::remove_file(fussy).unwrap();
    rig.drain(rig.sink(by_key).spawn());
    assert_eq!(rig.journal().iter().rfind(|record| record["key"] == "k").unwrap()["value"], "new");
}
