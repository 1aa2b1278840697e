//! Dead-letter files.

use base64::prelude::*;
use serde_json::{Value, json};

use super::json_lines;
use crate::compat::sample::{Sample, guard};
use crate::support::{Scene, guest};

const RECORDS: &str = "records.jsonl";
const LETTERS: &str = "file-sink.dead-letters.jsonl";

#[test]
fn dead_letters_replay_with_the_same_bytes_and_outlast_new_ones() {
    guard("dead-letters", record, check);
}

fn record(sample: &Sample) {
    let every_byte = BASE64_STANDARD.encode(Vec::from_iter(0..=u8::MAX));
    let records = [
        json!({"value": "naïve 日本語 🦀 \"'\\\n"}),
        json!({"key": "", "value": "\r"}),
        json!({
            "key": {"base64": "/wA="}, "value": {"base64": every_byte},
            "properties": [["a", "1"], ["a", null], ["b", {"base64": "/g=="}]],
            "eventTime": 1_700_000_000_000_i64, "topic": "orders", "id": "7:1",
        }),
    ];
    let (scene, records) = (Scene::new(), records.map(|record| format!("{record}\n")).concat());
    reject(sample, &scene, &records);
    sample.write(RECORDS, records);
    sample.save(&scene, &[LETTERS]);
}

fn check(sample: &Sample) {
    let scene = Scene::new();
    sample.restore(&scene);
    scene.write("out/journal", "");
    let replay = ["run", &guest("journal_sink"), "--format", "json", "--allow-write", "out"];
    sample.host(&scene, &replay).input_file(&scene.path(LETTERS)).run().exits(0);

    let (sent, written) =
        (json_lines(&sample.text(RECORDS)), json_lines(&scene.read("out/journal")));
    assert_eq!(written.len(), sent.len());
    for (sent, written) in sent.iter().zip(written) {
        let properties = sent["properties"].as_array().into_iter().flatten();
        let properties: Value =
            properties.map(|it| json!([it[0], as_journalled(&it[1])])).collect();
        assert_eq!(written["properties"], properties);
        for field in ["key", "value"] {
            assert_eq!(written[field], as_journalled(&sent[field]), "{field}");
        }
        for field in ["eventTime", "topic", "id"].into_iter().filter(|it| !sent[it].is_null()) {
            assert_eq!(written[field], sent[field], "{field}");
        }
    }

    let before = scene.read(LETTERS);
    reject(sample, &scene, "{\"value\": \"one\\nmore\"}\n");
    let after = scene.read(LETTERS);
    assert_eq!(after.strip_prefix(&before).map(|added| added.lines().count()), Some(1), "{after}");
}

/// `file-sink` rejects a value that holds a line break.
fn reject(sample: &Sample, scene: &Scene, records: &str) {
    let run = ["run", "file-sink", "--config", "{path: lines}", "--format", "json"];
    sample.host(scene, &run).input(records).run().exits(0);
}

/// Bytes of the `json` format as `journal_sink` writes them, with a character for each byte.
fn as_journalled(field: &Value) -> Value {
    let bytes = match field {
        Value::Null => return Value::Null,
        Value::String(text) => text.clone().into_bytes(),
        _ => BASE64_STANDARD.decode(field["base64"].as_str().unwrap()).unwrap(),
    };
    bytes.into_iter().map(char::from).collect::<String>().into()
}
