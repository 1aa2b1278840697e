//! `checkpoints.redb`, with the checkpoints of `file-source` and `data-generator-source`.

use serde_json::{Value, json};

use super::json_lines;
use crate::compat::sample::{Sample, guard};
use crate::support::Scene;

pub const SPECS: [&str; 2] = ["counter.json", "files.json"];
pub const INPUT_DIR: &str = "in";
/// Each file's name, what is read before the stop, and what is added after it. The stop falls at
/// each kind of boundary.
const INPUTS: [(&str, &str, &str); 4] = [
    ("line-feed", "a1\na2\n", "a3\n"),
    ("carriage-return", "b1\r", "\nb2\r\n"),
    ("unended", "c1", "\nc2\n"),
    ("unchanged", "d1\n", ""),
];
const RESUMED: &str = "resumed.json";

#[test]
fn sources_resume_where_the_release_stopped() {
    guard("checkpoints", record, check);
}

fn record(sample: &Sample) {
    let scene = Scene::new();
    write_first_input(sample, &scene);
    run(sample, &scene);
    add_input(sample, &scene);
    sample.save(&scene, &[SPECS[0], SPECS[1], INPUT_DIR, "state"]);
    sample.write_json(RESUMED, &run(sample, &scene).into());
}

fn check(sample: &Sample) {
    let scene = Scene::new();
    sample.restore(&scene);
    let records = run(sample, &scene);
    assert_are_the_added_input(&records);
    // Whatever drops repeats downstream goes by their partitions, sequences and ids.
    assert_eq!(json!(records), sample.json(RESUMED));
    assert!(run(sample, &scene).is_empty());
}

fn run(sample: &Sample, scene: &Scene) -> Vec<Value> {
    let host = sample.host(scene, &["run", "--state-dir", "state", "--format", "json"]);
    let mut records = json_lines(&host.args(&SPECS).run().exits(0).stdout);
    records.sort_by_key(|record| record["value"].to_string());
    let fields = ["key", "value", "partition", "sequence", "id"];
    records
        .iter()
        .map(|record| fields.iter().map(|&it| (it, record[it].clone())).collect())
        .collect()
}

/// The topic of both sources.
pub fn topic(sample: &Sample) -> String {
    sample.unique("records")
}

pub fn write_first_input(sample: &Sample, scene: &Scene) {
    write_specs(sample, scene, 3);
    for (name, content, _) in INPUTS {
        scene.write(&format!("{INPUT_DIR}/{name}"), content);
    }
}

pub fn add_input(sample: &Sample, scene: &Scene) {
    write_specs(sample, scene, 5);
    for (name, content, added) in INPUTS {
        scene.write(&format!("{INPUT_DIR}/{name}"), [content, added].concat());
    }
}

#[track_caller]
pub fn assert_are_the_added_input(records: &[Value]) {
    let values = records.iter().map(|record| record["value"].as_str().unwrap());
    let mut starts: Vec<_> = values.map(|value| value.split(',').next().unwrap()).collect();
    starts.sort_unstable();
    assert_eq!(starts, ["a3", "b2", "c2", r#"{"id":4"#, r#"{"id":5"#]);
}

fn write_specs(sample: &Sample, scene: &Scene, count: u64) {
    let counter = json!({"count": count, "sleepBetweenMessages": 0});
    let files = json!({"inputDirectory": INPUT_DIR, "keepFile": true, "follow": false});
    for (file, (kind, configs)) in SPECS.iter().zip([("data-generator", counter), ("file", files)])
    {
        let (name, topic) = (sample.unique(kind), topic(sample));
        let spec =
            json!({"name": name, "sourceType": kind, "topicName": topic, "configs": configs});
        scene.write(file, spec.to_string());
    }
}
