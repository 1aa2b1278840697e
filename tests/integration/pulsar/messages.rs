//! What a message holds survives the trip, in each direction.

use serde_json::{Value, json};

use super::rig::{Rig, column};

const CODECS: [&str; 5] = ["NONE", "LZ4", "ZLIB", "ZSTD", "SNAPPY"];
/// More than two of the broker's largest entries.
const HUGE: usize = 11 << 20;

fn noise(bytes: usize) -> Value {
    json!({"bytes": bytes, "isNoise": true})
}

#[test]
fn java_reads_what_a_source_publishes() {
    let rig = Rig::new("to-java");
    let records = json!([
        {"key": "k", "value": "one", "eventTime": 1234, "properties": [["a", "1"], ["b", ""]]},
        {"key": "\u{ff}\u{0}", "value": "\u{0}\u{fe}"},
        {"key": "gone"},
        {"value": ""},
        {"key": "", "value": "null"},
    ]);
    let expected = |field| column(records.as_array().unwrap(), field);
    for (codec, batches) in CODECS.into_iter().flat_map(|codec| [(codec, true), (codec, false)]) {
        let topic = format!("to-java-{codec}-{batches}");
        let producer = json!({"compressionType": codec, "batchingConfig": {"enabled": batches}});
        let spec = json!({"topicName": topic, "producerConfig": producer, "configs": {"records": records}});
        rig.source(spec).run().exits(0);

        let messages = rig.broker.read(json!({"topic": topic}));
        for field in ["key", "value", "eventTime"] {
            assert_eq!(column(&messages, field), expected(field), "{topic}");
        }
        assert_eq!(messages[0]["properties"], json!({"a": "1", "b": ""}));
        assert_eq!(messages[1]["properties"], json!({}));
        assert_eq!(column(&messages, "sequence"), [0, 1, 2, 3, 4]);
        assert_eq!(messages[0]["compression"], codec);
        let stored = rig.broker.topic("GET", &format!("{topic}/internalStats"), Value::Null);
        assert_eq!(stored["numberOfEntries"], if batches { 1 } else { 5 });
    }
}

#[test]
fn a_sink_reads_what_java_publishes() {
    let rig = Rig::new("from-java");
    let messages = json!([
        {"key": "k", "value": "one", "eventTime": 1234, "properties": [["a", "1"]]},
        {"binaryKey": "\u{ff}\u{0}", "value": "\u{0}\u{fe}"},
        {"key": "gone"},
        {"value": ""},
    ]);
    let mut ids = Vec::new();
    for (codec, batches) in CODECS.into_iter().flat_map(|codec| [(codec, true), (codec, false)]) {
        ids.extend(
            rig.produce(json!({"compression": codec, "batches": batches, "messages": messages})),
        );
    }
    rig.drain(rig.sink(json!({"retainOrdering": true})).spawn());

    let journal = rig.journal();
    assert_eq!(column(&journal, "id"), ids);
    for records in journal.chunks(4) {
        assert_eq!(json!(column(records, "key")), json!(["k", "\u{ff}\u{0}", "gone", null]));
        assert_eq!(json!(column(records, "value")), json!(["one", "\u{0}\u{fe}", null, ""]));
        assert_eq!(json!(column(records, "eventTime")), json!([1234, null, null, null]));
        assert_eq!(json!(column(records, "properties")), json!([[["a", "1"]], [], [], []]));
        assert_eq!(records[0]["topic"], "persistent://public/default/from-java");
    }
}

#[test]
fn properties_that_are_not_text_come_back_as_they_went() {
    let rig = Rig::new("binary-properties");
    let properties = json!([
        ["a", "\u{ff}"],
        ["b", null],
        ["a", "again"],
        ["c;null", ""],
        ["PENSTOCK_NO_SCHEMA", ""]
    ]);
    for batches in [true, false] {
        let records = json!([{"value": "v", "properties": properties}]);
        let producer = json!({"batchingConfig": {"enabled": batches}});
        rig.source(json!({"producerConfig": producer, "configs": {"records": records}}))
            .run()
            .exits(0);
    }
    rig.drain(rig.sink(json!({})).spawn());
    assert_eq!(column(&rig.journal(), "properties"), [properties.clone(), properties]);
    assert_eq!(
        rig.messages()[0]["properties"],
        json!({"a;base64": "/w==", "b;null": "", "a": "again", "c;null;base64": "", "PENSTOCK_NO_SCHEMA;base64": ""})
    );
}

#[test]
fn java_joins_the_chunks_of_a_huge_record() {
    let rig = Rig::new("chunks-to-java");
    let records = json!([{"value": "before"}, {"key": "k", "noise": HUGE}, {"value": "after"}]);
    let spec = json!({"processingGuarantees": "EFFECTIVELY_ONCE", "configs": {"records": records}});
    rig.source(spec).run().exits(0);
    let messages = rig.messages();
    assert_eq!(column(&messages, "value"), [json!("before"), noise(HUGE), json!("after")]);
    assert_eq!(messages[1]["key"], "k");
}

#[test]
fn chunks_from_java_are_joined_before_decompression_and_all_acknowledged() {
    let rig = Rig::new("chunks-from-java");
    let messages = json!([{"key": "k", "noise": HUGE}, {"value": "after"}]);
    rig.produce(json!({"chunks": true, "compression": "ZSTD", "messages": messages}));
    assert_eq!(
        rig.broker.topic("GET", "chunks-from-java/internalStats", Value::Null)["numberOfEntries"],
        4
    );
    rig.drain(rig.sink(json!({})).spawn());
    assert_eq!(column(&rig.journal(), "value"), [noise(HUGE), json!("after")]);
}

#[test]
fn a_record_past_the_limit_is_refused_by_name() {
    let rig = Rig::new("past-the-limit");
    let spec = json!({"configs": {"records": [{"noise": (64 << 20) + 1}]}});
    rig.source(spec).args(&["--memory", "1GiB"]).run().exits(1).logs("over the limit of 67108864");
}
