//! Checkpoints in Pulsar.

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use super::rig::{Rig, merged, numbers};

pub fn counting_to(count: u64) -> Value {
    json!({"configs": {"numbered": count, "checkpoints": true}})
}

fn values(rig: &Rig) -> Vec<Value> {
    rig.broker.read(json!({"topic": rig.name, "brief": true}))
}

#[test]
fn another_machine_resumes_where_this_one_stopped() {
    let rig = Rig::new("resumed");
    rig.source(counting_to(10)).run().exits(0);
    rig.broker.topic("PUT", "resumed-source-0-penstock-state/unload", Value::Null);
    for count in [25, 25, 30] {
        Rig::new("resumed").source(counting_to(count)).run().exits(0);
    }
    assert_eq!(values(&rig), numbers(0..30));

    // The broker would drop these as repeats, if they came under the first state's name.
    let once =
        |count| merged(counting_to(count), json!({"processingGuarantees": "EFFECTIVELY_ONCE"}));
    for _ in 0..2 {
        rig.broker.topic("DELETE", "resumed-source-0-penstock-state", Value::Null);
        rig.source(once(2)).run().exits(0);
    }
    assert_eq!(values(&rig)[30..], [numbers(0..2), numbers(0..2)].concat());
}

#[test]
fn a_connector_that_stores_nothing_makes_no_topic() {
    let rig = Rig::new("stateless");
    rig.produce(json!({"messages": [{"value": "one"}]}));
    rig.drain(rig.sink(json!({})).spawn());
    let topics = rig.broker.admin("GET", "persistent/public/default", Value::Null).to_string();
    assert!(topics.contains("/stateless\"") && !topics.contains("stateless-sink"), "{topics}");
}

#[test]
fn checkpoints_go_beside_the_data_where_the_connectors_namespace_does_not_exist() {
    let rig = Rig::new("homeless");
    for count in [3, 5] {
        let mut spec = counting_to(count);
        spec["tenant"] = "made-up".into();
        rig.source(spec).run().exits(0);
    }
    assert_eq!(values(&rig), numbers(0..5));
}

#[test]
fn the_state_topic_lets_go_of_old_checkpoints() {
    let rig = Rig::new("trimmed");
    let state = "trimmed-source-0-penstock-state";
    let configs = json!({"numbered": 1_000_000, "checkpoints": true, "perRead": 1, "pauseMs": 1});
    let mut source = rig.source(json!({"configs": configs})).spawn();
    source.wait_until("most of many checkpoints are released", |_| {
        let backlogs =
            ["penstock-state", "__compaction"].map(|name| rig.broker.backlog(state, name));
        let backlog =
            backlogs.map(|entries| entries.unwrap_or(u64::MAX / 2)).into_iter().max().unwrap();
        rig.broker.stats(state)["msgInCounter"].as_u64() > Some(backlog + 350)
    });
    source.stop(Signal::TERM).exits(0);
    let count = values(&rig).len() as u64 + 5;
    rig.source(counting_to(count)).run().exits(0);
    assert_eq!(values(&rig), numbers(0..count));
}

#[test]
fn a_process_that_is_frozen_and_thawed_cannot_overwrite_its_successor() {
    for (name, successor_lingers) in [("thawed-after", false), ("thawed-during", true)] {
        let rig = Rig::new(name);
        let state = format!("{name}-source-0-penstock-state");
        let writer = || rig.broker.stats(&state)["publishers"][0]["producerName"].clone();
        let writes = || rig.broker.stats(&state)["msgInCounter"].as_u64().unwrap_or_default();
        let slowly = json!({"configs": {"numbered": 1_000_000, "checkpoints": true, "perRead": 1, "pauseMs": 20}});
        let mut old = rig.source(slowly.clone()).spawn();
        old.wait_until("it stores checkpoints", |_| writes() > 2);
        // It has to come back with its epoch.
        rig.broker.topic("PUT", &format!("{state}/unload"), Value::Null);
        old.wait_until("it stores more", |_| writes() > 2);
        let (old_name, pid) = (writer(), Pid::from_raw(old.id().cast_signed()).unwrap());
        kill_process(pid, Signal::STOP).unwrap();

        if successor_lingers {
            let mut new = rig.source(slowly).spawn();
            new.wait_until("it takes over", |_| writer().is_string() && writer() != old_name);
            kill_process(pid, Signal::CONT).unwrap();
            old.finish().exits(1).logs("another process has taken it over");
            let before = writes();
            new.wait_until("it carries on", |_| writes() > before + 2);
            new.stop(Signal::TERM).exits(0);
        } else {
            rig.source(counting_to(100_000)).run().exits(0);
            kill_process(pid, Signal::CONT).unwrap();
            old.finish().exits(1).logs("another process has taken it over");
            let before = values(&rig).len();
            rig.source(counting_to(100_001)).run().exits(0);
            assert_eq!(values(&rig)[before..], numbers(100_000..100_001));
        }
    }
}

#[test]
fn a_state_larger_than_an_entry_is_stored_once_and_then_only_its_changes() {
    let rig = Rig::new("ballast");
    for count in [20, 40, 41] {
        let configs = json!({
            "numbered": count, "checkpoints": true, "ballast": 4_500_000, "perRead": 1, "pauseMs": 20,
        });
        rig.source(json!({"configs": configs})).run().exits(0);
    }
    assert_eq!(values(&rig), numbers(0..41));
    let stats = rig.broker.stats("ballast-source-0-penstock-state");
    let (bytes, entries) = (stats["bytesInCounter"].as_u64(), stats["msgInCounter"].as_u64());
    assert!(entries > Some(6) && bytes < Some(entries.unwrap() * 2_500_000), "{stats}");
}
