//! Whatever is accepted as Avro becomes valid JSON, of bounded size.
#![no_main]

#[path = "../../../host/pulsar/src/schema/avro.rs"]
mod avro;
#[path = "../../../host/pulsar/src/schema/avro_types.rs"]
mod avro_types;
#[path = "../../../host/pulsar/src/schema/fields.rs"]
mod fields;
#[path = "../../../host/pulsar/src/schema/json.rs"]
mod json;

use std::sync::LazyLock;

use penstock_record::Encoding;

const LIMIT: usize = 1 << 16;
const SCHEMA: &str = r#"{"type": "record", "name": "Node", "fields": [{"name": "v", "type": [
    "null", "boolean", "int", "long", "float", "double", "string", "Node",
    {"type": "bytes", "logicalType": "decimal", "precision": 30, "scale": 4},
    {"type": "bytes", "logicalType": "big-decimal"},
    {"type": "array", "items": ["null", "Node"]}, {"type": "map", "values": "null"},
    {"type": "enum", "name": "E", "symbols": ["A"]}, {"type": "fixed", "name": "F", "size": 2}]}]}"#;

static READER: LazyLock<fields::FieldReader> = LazyLock::new(|| {
    let encoding =
        Encoding { kind: "avro".into(), definition: SCHEMA.into(), ..Encoding::default() };
    let reader = fields::FieldReader::new(&encoding);
    reader.write_json(&[0], &mut Vec::new(), LIMIT).unwrap();
    reader
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(Ok(reader)) = str::from_utf8(bytes).map(avro::AvroReader::new) {
        reader.write_json(&[0; 16], &mut Vec::new(), LIMIT).ok();
    }
    let mut json = Vec::new();
    if READER.write_json(bytes, &mut json, LIMIT).is_ok() {
        serde_json::from_slice::<serde::de::IgnoredAny>(&json).unwrap();
    }
    assert!(json.len() <= LIMIT + 8 * bytes.len() + 2048);
});
