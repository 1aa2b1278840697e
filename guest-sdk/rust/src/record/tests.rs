use super::*;

fn properties(record: Record<'_>) -> Vec<(&str, Option<&str>)> {
    let text = |bytes| str::from_utf8(bytes).unwrap();
    record.properties().map(|(name, value)| (name, value.map(text))).collect()
}

#[test]
fn every_field_survives_the_trip_through_the_contract() {
    let schema =
        Schema::key_value(Encoding::new("string"), Encoding::new("json").defined_as("n", "{}"));
    let mut batch = Batch::new();
    batch
        .push()
        .key(b"\xff")
        .value(format_args!("{:03}", 7))
        .property("a", "1")
        .null_property("a")
        .event_time(-1)
        .publish_time(2)
        .topic("t")
        .partition("p")
        .sequence(u64::MAX)
        .id(("p", ":", 9_u64))
        .schema(&schema);
    let batch = Batch::from_wire(batch.into_wire());
    let record = batch.get(0).unwrap();
    assert_eq!((record.key(), record.value()), (Some(&b"\xff"[..]), Some(&b"007"[..])));
    assert_eq!(properties(record), [("a", Some("1")), ("a", None)]);
    assert_eq!((record.event_time(), record.publish_time()), (Some(-1), Some(2)));
    assert_eq!(
        (record.topic(), record.partition(), record.id()),
        (Some("t"), Some("p"), Some("p:9"))
    );
    assert_eq!((record.sequence(), record.schema()), (Some(u64::MAX), Some(&schema)));
}

#[test]
fn absent_empty_and_null_are_three_values() {
    let mut batch = Batch::new();
    batch.push();
    batch.push().value("");
    batch.push().value_json(&()).unwrap();
    let values: Vec<_> = batch.iter().map(|record| record.value()).collect();
    assert_eq!(values, [None, Some(&b""[..]), Some(b"null")]);
}

#[test]
fn shared_bytes_are_stored_once() {
    let mut batch = Batch::new();
    batch.push().value("x");
    let lines = batch.share("one\ntwo");
    batch.push().value(lines.slice(0..3));
    batch.push().value(lines.slice(4..7));
    assert_eq!(batch.get(2).unwrap().value(), Some(&b"two"[..]));
    assert_eq!(batch.storage.data, b"xone\ntwo");
}

#[test]
fn adding_to_shared_properties_changes_no_other_record() {
    let mut batch = Batch::new();
    let shared = batch.share_properties([("file", "f")]);
    batch.push().properties(shared).property("n", "1");
    batch.push().properties(shared);
    batch.push().properties(shared).property("n", "3");
    batch.push().property("n", "4").properties(shared);
    let file = ("file", Some("f"));
    let all: Vec<_> = batch.iter().map(properties).collect();
    let numbered = |n| ("n", Some(n));
    assert_eq!(
        all,
        [
            vec![file, numbered("1")],
            vec![file],
            vec![file, numbered("3")],
            vec![numbered("4"), file]
        ]
    );
}
