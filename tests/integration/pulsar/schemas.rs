//! Schemas, in each direction.

use serde_json::{Value, json};

use super::rig::{Rig, column};

const AGE: &str = r#",{"name":"age","type":["null","int"],"default":null}"#;

/// A kind and a definition.
fn person(kind: &str, more_fields: &str) -> Value {
    let fields = format!(r#"[{{"name":"name","type":"string"}}{more_fields}]"#);
    json!([kind, format!(r#"{{"type":"record","name":"Person","fields":{fields}}}"#)])
}

fn with_fields(rig: &Rig) -> Vec<Value> {
    rig.drain(rig.sink(json!({"retainOrdering": true, "configs": {"fields": true}})).spawn());
    rig.journal()
}

#[test]
fn avro_arrives_as_fields_across_schema_versions() {
    let rig = Rig::new("avro");
    rig.produce(json!({"schema": person("avro", ""), "messages": [{"value": {"name": "a"}}]}));
    let messages =
        json!([{"key": "k", "value": {"name": "b", "age": {"int": -3}}}, {"key": "gone"}]);
    rig.produce(json!({"schema": person("avro", AGE), "messages": messages}));
    rig.produce(json!({"schema": person("avro", ""), "batches": false, "messages": [{"value": {"name": "c"}}]}));

    let journal = with_fields(&rig);
    let values = json!([r#"{"name":"a"}"#, r#"{"name":"b","age":-3}"#, null, r#"{"name":"c"}"#]);
    assert_eq!(json!(column(&journal, "value")), values);
    assert_eq!((&journal[1]["key"], &journal[1]["schema"]), (&json!("k"), &json!("avro")));
}

#[test]
fn every_avro_type_has_a_json_form() {
    let rig = Rig::new("avro-types");
    let types = json!({
        "flag": "boolean", "small": "int", "big": "long", "single": "float", "double": "double", "raw": "bytes",
        "suit": {"type": "enum", "name": "Suit", "symbols": ["A", "B"]},
        "again": "Suit",
        "pair": {"type": "fixed", "name": "Pair", "size": 2},
        "list": {"type": "array", "items": "string"},
        "map": {"type": "map", "values": ["null", "long"]},
        "price": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
        "at": {"type": "long", "logicalType": "timestamp-millis"},
    });
    let fields: Value = types
        .as_object()
        .unwrap()
        .iter()
        .map(|(name, kind)| json!({"name": name, "type": kind}))
        .collect();
    let schema = json!({"type": "record", "name": "All", "namespace": "n", "fields": fields});
    let same = json!({
        "flag": true, "small": -1, "big": i64::MIN, "single": 0.5, "double": 0.1, "suit": "B", "again": "A",
        "list": ["x", "\""], "at": 1234,
    });
    let sent = json!({"raw": "\u{ff}", "pair": "ab", "map": {"a": null, "b": {"long": 2}}, "price": "\u{fb}\u{2e}"});
    let value = super::rig::merged(same.clone(), sent);
    rig.produce(json!({"schema": ["avro", schema.to_string()], "messages": [{"value": value}]}));

    let written: Value =
        serde_json::from_str(with_fields(&rig)[0]["value"].as_str().unwrap()).unwrap();
    let changed =
        json!({"raw": "/w==", "pair": "YWI=", "map": {"a": null, "b": 2}, "price": -12.34});
    assert_eq!(written, super::rig::merged(same, changed));
}

#[test]
fn key_and_value_arrive_apart_in_either_layout() {
    for (name, layout) in [("inline", "INLINE"), ("separated", "SEPARATED")] {
        let rig = Rig::new(name);
        let messages = json!([{"schemaKey": "k", "value": {"name": "a"}}, {"schemaKey": "gone"}]);
        let schema = person("avro", "");
        rig.produce(json!({"keySchema": ["string", ""], "schema": schema, "layout": layout, "messages": messages}));
        let journal = with_fields(&rig);
        assert_eq!(column(&journal, "key"), [r#""k""#, r#""gone""#]);
        assert_eq!(json!(column(&journal, "value")), json!([r#"{"name":"a"}"#, null]));

        let mut raw = rig.sink(json!({"sourceSubscriptionName": "raw"})).spawn();
        rig.wait_for_records(&mut raw, 4);
        assert_eq!(
            (&rig.journal()[2]["key"], &rig.journal()[2]["value"]),
            (&json!("k"), &json!("\u{2}a"))
        );
    }
}

#[test]
fn a_message_that_does_not_decode_is_dead_lettered_unchanged() {
    let rig = Rig::new("bad-json");
    rig.produce(json!({"schema": person("json", ""), "messages": [{"value": r#"{"name":"a"}"#}, {"value": "{\u{ff}"}]}));
    // With no version, the topic's latest schema applies.
    rig.produce(json!({"messages": [{"value": "plain"}, {"value": r#"{"name":"b"}"#}]}));
    assert_eq!(column(&with_fields(&rig), "value"), [r#"{"name":"a"}"#, r#"{"name":"b"}"#]);

    let letters = rig.broker.read(json!({"topic": "bad-json-sub-DLQ"}));
    assert_eq!(column(&letters, "value"), ["{\u{ff}", "plain"]);
    assert!(
        letters[1]["properties"]["DEAD_LETTER_REASON"]
            .as_str()
            .unwrap()
            .contains("the value is not JSON")
    );
}

#[test]
fn dead_letters_keep_their_bytes_and_their_schema_version() {
    let rig = Rig::new("dead-avro");
    let reject = json!([["reject", ""]]);
    rig.produce(json!({"schema": person("avro", ""), "messages": [{"value": {"name": "a"}, "properties": reject}]}));
    let messages = json!([{"value": {"name": "b", "age": {"int": 3}}, "properties": reject}, {"value": "\u{7e}cut"}]);
    rig.produce(json!({"schema": person("avro", AGE), "messages": messages}));
    assert!(with_fields(&rig).is_empty());

    let read = |topic| {
        let messages = rig.broker.read(json!({"topic": topic, "decode": true}));
        let mut shown: Vec<_> = messages
            .iter()
            .map(|m| json!([m["value"], m["decoded"], m["schema"]]).to_string())
            .collect();
        shown.sort();
        shown
    };
    let letters = read("dead-avro-sub-DLQ");
    assert_eq!(letters, read("dead-avro"));
    assert!(
        letters[1].contains(r#"\"age\": 3"#) && letters[2].contains("undecodable"),
        "{letters:?}"
    );
}

#[test]
fn a_dead_letter_whose_schema_is_refused_is_not_read_by_that_of_the_others() {
    let rig = Rig::new("mixed-letters");
    let inputs = ["mixed-letters-name", "mixed-letters-city"];
    let fussy = rig.write("out/fussy", "");
    let spec = json!({"inputs": inputs, "deadLetterTopic": rig.name, "maxMessageRetries": 1});
    let mut sink = rig.sink(spec).spawn();
    for (sent, (topic, field)) in (1..).zip(inputs.into_iter().zip(["name", "city"])) {
        let schema =
            json!({"type": "record", "name": "R", "fields": [{"name": field, "type": "string"}]});
        let messages = json!([{"value": {field: "x"}, "properties": [["retry", ""]]}]);
        rig.produce(
            json!({"topic": topic, "schema": ["avro", schema.to_string()], "messages": messages}),
        );
        sink.wait_until("it is a dead letter", |_| {
            rig.broker.stats(rig.name)["msgInCounter"] == sent
        });
    }
    sink.wait_for_log("without their schema");
    drop(sink);
    std::fs::remove_file(fussy).unwrap();

    assert_eq!(column(&with_fields(&rig), "value"), [r#"{"name":"x"}"#, "\u{2}x"]);
}

#[test]
fn java_decodes_by_the_schemas_that_a_source_registers() {
    let rig = Rig::new("registered");
    let records = json!([
        {"value": "\u{2}a", "schema": person("avro", "")},
        {"value": "\u{2}b\u{2}\u{6}", "schema": person("avro", AGE)},
        {"value": "\u{2}c", "schema": person("avro", "")},
        {"topic": "registered-json", "value": r#"{"name":"d"}"#, "schema": person("json", "")},
        {"topic": "registered-pair", "key": "k", "keySchema": ["string", ""], "value": "\u{2}e", "schema": person("avro", "")},
        {"topic": "registered-text", "value": "f"},
    ]);
    rig.source(json!({"schemaType": "STRING", "configs": {"records": records}})).run().exits(0);
    let decoded =
        |topic| column(&rig.broker.read(json!({"topic": topic, "decode": true})), "decoded");
    assert_eq!(
        decoded("registered"),
        [r#"{"name": "a"}"#, r#"{"name": "b", "age": 3}"#, r#"{"name": "c"}"#]
    );
    assert_eq!(decoded("registered-json"), [r#"{"name":"d"}"#]);
    assert_eq!(decoded("registered-pair"), [json!(["k", r#"{"name": "e"}"#])]);
    assert_eq!(decoded("registered-text"), ["f"]);

    let misfit = json!([{"value": "x", "schema": ["string", ""]}]);
    rig.source(json!({"configs": {"records": misfit}}))
        .run()
        .exits(1)
        .logs("the schema is not compatible");
}

#[test]
fn a_schema_that_only_java_accepts_is_read() {
    let rig = Rig::new("lenient");
    let schema = r#"{"type": "record", "name": "Maß", "namespace": "com.straße", /* "why" */
        "doc": "http://a \" /*", "fields": [ // in order
        {"name": "größe", "type": "int", "default": "none"},
        {"name": "a$b", "type": {"type": "enum", "name": "Tür", "symbols": ["zu", "geöffnet"]}},
        {"name": "again", "type": "com.straße.Tür"},
        {"name": "failure", "type": {"type": "error", "name": "Failure", "fields": []}}]}"#;
    let as_bytes = |text: &str| text.bytes().map(char::from).collect::<String>();
    let messages = json!([{"value": "\u{6}\u{2}\u{0}"}]);
    rig.produce(json!({"schema": ["avro", as_bytes(schema)], "messages": messages}));
    let expected = as_bytes(r#"{"größe":3,"a$b":"geöffnet","again":"zu","failure":{}}"#);
    assert_eq!(column(&with_fields(&rig), "value"), [expected]);
}

#[test]
fn a_big_decimal_arrives_with_its_digits() {
    let rig = Rig::new("big-decimal");
    let field = json!({"name": "n", "type": {"type": "bytes", "logicalType": "big-decimal"}});
    let schema = json!({"type": "record", "name": "Price", "fields": [field]}).to_string();
    let inner = ["\u{4}\u{4}\u{fb}\u{4}", "\u{2}\u{fb}\u{6}", "\u{2}\u{c}\u{5}"];
    let messages = inner.map(|bytes| json!({"value": {"n": bytes}}));
    rig.produce(json!({"schema": ["avro", schema], "messages": messages}));
    let expected = [r#"{"n":12.75}"#, r#"{"n":-0.005}"#, r#"{"n":12e3}"#];
    assert_eq!(column(&with_fields(&rig), "value"), expected);
}
