//! A worker whose connectors have failed in every way, since some metrics and some fields of a
//! status show only then.

use serde_json::json;

use crate::compat::sample::Sample;
use crate::serve::rig::Worker;
use crate::support::{Scene, guest};

/// The sink and the source that have errors of their own.
pub fn failing(kind: &str) -> String {
    format!("failing-{kind}")
}

pub fn start(sample: &Sample, scene: &Scene) -> Worker {
    scene.write("out/.keep", "");
    // A folder in the place of its dead letters is a fault of the system.
    scene.write("state/dead-letters/public/default/blocked.dead-letters.jsonl/.keep", "");
    let flags = ["--state-dir", "state", "--allow-write", "out", "--max-instances", "100"];
    let worker = Worker::start(sample.host(scene, &["serve", "--port", "0"]).args(&flags));

    let sink = |topics: &[&str]| json!({"archive": guest("scripted_sink"), "inputs": topics});
    let source = |topic: Option<&str>, value| {
        let configs = json!({"count": 1, "value": value});
        json!({"archive": "builtin://data-generator", "topicName": topic, "configs": configs})
    };
    let panicking = json!({"archive": guest("panic_with_config"), "topicName": "good", "configs": {"ssl": {"password": "made-up"}}});
    let (failing_sink, failing_source) = (failing("sink"), failing("source"));
    let connectors = [
        ("sinks", &*failing_sink, sink(&["good", "bad"]), "numSinkExceptions"),
        ("sinks", "blocked", sink(&["worse"]), "numSystemExceptions"),
        ("sources", "good", source(Some("good"), "fine"), "numWritten"),
        ("sources", "bad", source(Some("bad"), "reject"), "numWritten"),
        ("sources", "worse", source(Some("worse"), "reject"), "numReceivedFromSource"),
        ("sources", "no-topic", source(None, "fine"), "numSystemExceptions"),
        ("sources", &*failing_source, panicking, "numSourceExceptions"),
    ];
    for (kinds, name, spec, _) in &connectors {
        worker.create("", &format!("{kinds}/public/default/{name}"), spec.clone()).is(204);
    }
    for (kinds, name, _, count) in connectors {
        let path = format!("{kinds}/public/default/{name}");
        worker.wait_for(&path, &format!("has a {count}"), |all| all[0][count].as_u64() > Some(0));
    }
    worker
}
