//! A topic that is deleted and made again under running connectors.

use std::collections::{BTreeMap, BTreeSet};

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::{Rig, column};

#[test]
fn its_records_are_read_by_its_own_schema() {
    let rig = Rig::new("remade-schema");
    swap_fields(&rig, || drop(rig.broker.topic("DELETE", "remade-schema?force=true", Value::Null)));
}

#[test]
fn so_are_those_of_a_topic_whose_schemas_alone_are_made_again() {
    let (rig, path) =
        (Rig::new("forced-schema"), "schemas/public/default/forced-schema/schema?force=true");
    swap_fields(&rig, || drop(rig.broker.admin("DELETE", path, Value::Null)));
}

fn swap_fields(rig: &Rig, delete: impl Fn()) {
    let mut sink = rig.sink(json!({"configs": {"fields": true}})).spawn();
    for (round, names) in [["payer", "payee"], ["payee", "payer"]].into_iter().enumerate() {
        if round > 0 {
            delete();
        }
        let fields = names.map(|name| json!({"name": name, "type": "string"}));
        let schema = json!({"type": "record", "name": "Payment", "fields": fields}).to_string();
        let messages = json!([{"value": {"payer": "a", "payee": "b"}}]);
        rig.produce(json!({"schema": ["avro", schema], "messages": messages}));
        rig.wait_for_records(&mut sink, round + 1);
    }
    let expected = [r#"{"payer":"a","payee":"b"}"#, r#"{"payee":"b","payer":"a"}"#];
    assert_eq!(column(&rig.journal(), "value"), expected);
}

#[test]
fn a_source_and_a_sink_follow_it_to_fewer_partitions_to_none_and_back() {
    let rig = Rig::new("reshaped");
    let creation = json!({"allowAutoTopicCreation": false});
    rig.broker.namespace("reshaped", json!({"autoTopicCreationOverride": creation}));
    let (topic, path) = ("public/reshaped/t", "persistent/public/reshaped/t");
    let admin = |method, rest, body| rig.broker.admin(method, &format!("{path}{rest}"), body);
    admin("PUT", "/partitions", json!(4));
    let mut sink = rig.sink(json!({"inputs": [topic], "retainOrdering": true})).spawn();
    let configs = json!({"numbered": 1_000_000, "keys": 20, "perRead": 20, "pauseMs": 50});
    let mut source = rig.source(json!({"topicName": topic, "configs": configs})).spawn();

    // An id is `ledger:entry:partition:index`, and the ledgers of a later topic have higher ids.
    let mut last_ledger = -1;
    let mut wait_for = |partitions: &[i64]| {
        let mut seen = BTreeMap::new();
        sink.wait_until(&format!("records come from {partitions:?}"), |_| {
            assert!(!source.has_ended(), "{}", source.log());
            let journal = rig.read("out/journal");
            for line in journal[..journal.rfind('\n').unwrap_or(0)].lines() {
                let record: Value = serde_json::from_str(line).unwrap();
                let id = record["id"].as_str().unwrap().split(':');
                let id: Vec<i64> = id.map(|part| part.parse().unwrap()).collect();
                seen.extend((id[0] > last_ledger).then_some((id[2], id[0])));
            }
            seen.keys().eq(partitions)
        });
        last_ledger = seen.into_values().max().unwrap();
    };
    wait_for(&[0, 1, 2, 3]);
    admin("DELETE", "/partitions?force=true", Value::Null);
    admin("PUT", "/partitions", json!(2));
    wait_for(&[0, 1]);
    admin("DELETE", "/partitions?force=true", Value::Null);
    admin("PUT", "", Value::Null);
    wait_for(&[-1]);
    admin("DELETE", "?force=true", Value::Null);
    admin("PUT", "/partitions", json!(3));
    wait_for(&[0, 1, 2]);
    source.stop(Signal::TERM).exits(0);

    let (mut numbers, mut last_by_key) = (BTreeSet::new(), BTreeMap::new());
    for value in rig.broker.read(json!({"topic": topic, "brief": true})) {
        let number: u64 = value.as_str().unwrap().parse().unwrap();
        if numbers.insert(number) {
            assert!(last_by_key.insert(number % 20, number) < Some(number), "{number} is late");
        }
    }
    assert_eq!(numbers.last().unwrap() - numbers.first().unwrap() + 1, numbers.len() as u64);
    let listed = rig.broker.admin("GET", "persistent/public/reshaped", Value::Null).to_string();
    assert_eq!(listed.matches("reshaped/t").count(), 3, "{listed}");
}
