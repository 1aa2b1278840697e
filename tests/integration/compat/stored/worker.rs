//! A worker's `--state-dir`: `connectors.redb`, its key, components, checkpoints and audit log.

use rustix::process::Signal;
use serde_json::{Value, json};

use super::{component, json_lines};
use crate::compat::sample::{Sample, guard};
use crate::serve::rig::{Answer, Worker, file_sink};
use crate::support::{Scene, wait_until};

/// Each reads the topic of its name.
pub const SINKS: [&str; 2] = ["numbers", "secrets"];
pub const UPLOADED: &str = "sources/public/default/uploaded";
/// Enough that each of two workers runs some.
const UPLOADED_INSTANCES: usize = 12;
const COUNTER: &str = "sources/public/default/counter";
const STOPPED: &str = "sources/public/default/stopped";
const DELETED: &str = "sources/public/default/deleted";
const SECRET: &str = "made-up-secret";
const ANSWERS: &str = "answers.json";
const AUDIT_LOG: &str = "state/audit.jsonl";

#[test]
fn a_worker_runs_all_that_the_release_defined() {
    guard("worker", record, check);
}

fn record(sample: &Sample) {
    let scene = Scene::new();
    let worker = start(sample, &scene);
    define_connectors(sample, &scene, &worker);
    // Its files are then as a crash leaves them.
    worker.process.stop(Signal::KILL);
    sample.save(&scene, &["state"]);
}

fn check(sample: &Sample) {
    let scene = Scene::new();
    sample.restore(&scene);
    let audited = scene.read(AUDIT_LOG);
    assert_connectors_are_whole(sample, &scene, &start(sample, &scene));
    let log = scene.read(AUDIT_LOG);
    assert!(log.starts_with(&audited) && json_lines(&log).len() > audited.lines().count(), "{log}");
}

pub fn start(sample: &Sample, scene: &Scene) -> Worker {
    scene.write("out/.keep", "");
    let flags = ["--state-dir", "state", "--allow-write", "out", "--max-instances", "100"];
    Worker::start(sample.host(scene, &["serve", "--port", "0", "--worker-id", "a"]).args(&flags))
}

/// A worker asks for another try while its broker is slow.
#[track_caller]
fn change(request: impl Fn() -> Answer) {
    let mut answer = request();
    wait_until("the worker takes changes", || {
        if answer.status == 503 {
            answer = request();
        }
        answer.status != 503
    });
    answer.is(204);
}

fn counting_to(count: u64) -> Value {
    json!({"count": count, "sleepBetweenMessages": 0})
}

/// Makes each kind of change that a worker stores, and records how the worker then answers.
pub fn define_connectors(sample: &Sample, scene: &Scene, worker: &Worker) {
    let [numbers, secrets] = SINKS.map(|name| sample.unique(name));
    for name in SINKS {
        let mut sink = file_sink(&sample.unique(name), &format!("out/{name}"));
        sink["sourceSubscriptionPosition"] = "Earliest".into();
        change(|| worker.create("", &format!("sinks/public/default/{name}"), sink.clone()));
    }
    let counter = |count| {
        let configs = counting_to(count);
        json!({"archive": "builtin://data-generator", "topicName": numbers, "configs": configs})
    };
    for (path, count) in [(COUNTER, 2), (STOPPED, 0), (DELETED, 0)] {
        change(|| worker.create("", path, counter(count)));
        worker.wait_for_state(path, "finished");
    }
    change(|| worker.update("", COUNTER, json!({"configs": counting_to(5)})));
    change(|| worker.call("", "POST", &format!("{STOPPED}/stop")));
    change(|| worker.call("", "DELETE", DELETED));

    let spec = json!({
        "topicName": secrets, "parallelism": UPLOADED_INSTANCES,
        "configs": {"name": "password"}, "secrets": {"password": SECRET},
    });
    let (spec, component) = (spec.to_string(), component::for_upload());
    let parts = [("sourceConfig", spec.as_bytes()), ("data", &component)];
    change(|| worker.form("", "POST", UPLOADED, &parts));
    change(|| worker.call("", "POST", &format!("{UPLOADED}/restart")));
    worker.wait_for_state(UPLOADED, "finished");
    worker.wait_for_state(COUNTER, "finished");
    wait_until("the numbers are written", || numbers_written(scene).last() == Some(&5));

    let mut answers = json!({});
    for list in ["sinks/public/default", "sources/public/default"] {
        let names = worker.call("", "GET", list).is(200).json();
        for name in names.as_array().unwrap() {
            let path = format!("{list}/{}", name.as_str().unwrap());
            answers[&path] = worker.call("", "GET", &path).is(200).json();
        }
        answers[list] = names;
    }
    sample.write_json(ANSWERS, &answers);
}

pub fn assert_connectors_are_whole(sample: &Sample, scene: &Scene, worker: &Worker) {
    for (path, answer) in sample.json(ANSWERS).as_object().unwrap() {
        assert_holds(&worker.call("", "GET", path).is(200).json(), answer);
    }
    worker.call("", "GET", DELETED).is(404);
    worker.wait_for_state(STOPPED, "stopped");

    let uploaded = worker.wait_for_state(UPLOADED, "finished");
    assert!(uploaded.iter().all(|instance| instance["numRestarts"] == 1), "{uploaded:#?}");
    let secrets = || scene.read("out/secrets");
    wait_until("the secrets are written", || secrets().matches('\n').count() >= UPLOADED_INSTANCES);
    assert!(secrets().lines().all(|line| line == SECRET), "{}", secrets());

    worker.wait_for_state(COUNTER, "finished");
    change(|| worker.update("", COUNTER, json!({"configs": counting_to(8)})));
    wait_until("the numbers are written", || numbers_written(scene).last() == Some(&8));
    assert_eq!(numbers_written(scene), [6, 7, 8]);
}

/// Fields may have been added.
#[track_caller]
pub fn assert_holds(today: &Value, released: &Value) {
    let Value::Object(fields) = released else { return assert_eq!(today, released) };
    for (name, field) in fields {
        assert!(today.get(name).is_some(), "{name} is missing from {today:#}");
        assert_holds(&today[name], field);
    }
}

fn numbers_written(scene: &Scene) -> Vec<u64> {
    let id = |line| serde_json::from_str::<Value>(line).ok()?["id"].as_u64();
    scene.read("out/numbers").lines().filter_map(id).collect()
}
