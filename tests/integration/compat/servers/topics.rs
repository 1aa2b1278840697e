//! Copies topics from a broker into a sample, and from a sample onto a broker.
//!
//! A topic is named as `tenant/namespace/topic`.

use std::process::Command;

use serde_json::{Value, json};

use crate::compat::sample::Sample;
use crate::connectors::clients;
use crate::pulsar::rig::Broker;

const FILE: &str = "topics.json";
/// Past this many bytes each, a topic's long payloads are kept in one file. For the pieces of a
/// component that file is then the component itself, which another sample has too.
const HEAD: usize = 5;

/// Each message's payload, key, properties and compression. A long payload is left out.
pub fn messages(broker: &Broker, topic: &str) -> Vec<Value> {
    let fields = ["key", "properties", "compression", "value"];
    let kept = |message: Value| fields.iter().map(|&it| (it, message[it].clone())).collect();
    broker.read(json!({"topic": topic})).into_iter().map(kept).collect()
}

pub fn save(sample: &Sample, broker: &Broker, topics: &[String]) {
    let mut saved = json!({});
    for (number, topic) in topics.iter().enumerate() {
        let stats = broker.admin("GET", &format!("persistent/{topic}/stats"), Value::Null);
        let subscriptions = stats["subscriptions"].as_object().unwrap().iter();
        let durable = subscriptions.filter(|(_, stats)| stats["isDurable"] == true);
        let (mut messages, mut bodies) = (messages(broker, topic), Vec::new());
        let file = format!("payloads-{number}");
        for (index, message) in messages.iter_mut().enumerate() {
            if message["value"].is_object() {
                let (payload, from) = (payload(broker, topic, index), bodies.len());
                bodies.extend_from_slice(&payload[HEAD..]);
                let head = as_text(&payload[..HEAD]);
                message["value"] =
                    json!({"head": head, "file": file, "from": from, "to": bodies.len()});
            }
        }
        if !bodies.is_empty() {
            sample.write(&file, bodies);
        }
        let names = Vec::from_iter(durable.map(|(name, _)| name));
        saved[topic] = json!({"subscriptions": names, "messages": messages});
    }
    sample.write_json(FILE, &saved);
}

pub fn restore(sample: &Sample, broker: &Broker) {
    for (topic, saved) in sample.json(FILE).as_object().unwrap() {
        broker.admin("PUT", &format!("persistent/{topic}"), Value::Null);
        for name in saved["subscriptions"].as_array().unwrap().iter().filter_map(Value::as_str) {
            broker.admin("PUT", &format!("persistent/{topic}/subscription/{name}"), Value::Null);
        }
        for message in saved["messages"].as_array().unwrap() {
            publish(sample, broker, topic, message);
        }
    }
}

pub fn publish(sample: &Sample, broker: &Broker, topic: &str, saved: &Value) {
    let mut value = saved["value"].clone();
    if let (Some(head), Some(file)) = (value["head"].as_str(), value["file"].as_str()) {
        let [from, to] = ["from", "to"].map(|end| value[end].as_u64().unwrap() as usize);
        value = format!("{head}{}", as_text(&sample.read(file)[from..to])).into();
    }
    let properties = Vec::from_iter(saved["properties"].as_object().unwrap());
    broker.produce(json!({
        "topic": topic, "batches": false, "compression": saved["compression"],
        "messages": [{"key": saved["key"], "value": value, "properties": properties}],
    }));
}

/// The Java client takes a character for each byte.
fn as_text(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

fn payload(broker: &Broker, topic: &str, index: usize) -> Vec<u8> {
    let addresses = broker.admin("GET", "brokers/standalone", Value::Null);
    let url = format!(
        "http://{}/admin/v2/persistent/{topic}/examinemessage\
         ?initialPosition=earliest&messagePosition={}",
        addresses[0].as_str().unwrap(),
        index + 1
    );
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--show-error", "--fail", "--noproxy", "*", &url]);
    clients::run(curl.args(["--oauth2-bearer", &broker.token("admin", None)]), "").unwrap()
}
