//! Entries that no working producer sends, and the hand-written codec against the generated one.

use bytes::Bytes;
use magnetar_proto::pb;
use proptest::prelude::*;
use prost::Message;

use super::decode::{Decoded, Decoder};
use super::entry::RawEntry;
use super::schemas::EntrySchema;
use super::state::PartitionState;
use crate::wire::single;
use crate::wire::text::key_value;

fn decode(entries: &[(i32, &[u8])]) -> Decoded {
    let (partition, mut decoder) =
        (PartitionState::new("persistent://t/n/x-partition-2"), Decoder::new(true));
    for &(count, payload) in entries {
        let mut raw = RawEntry::new(&partition, Default::default(), Bytes::new());
        (raw.damage, raw.payload) = (None, Bytes::copy_from_slice(payload));
        raw.metadata.num_messages_in_batch = Some(count);
        decoder.push(&raw, EntrySchema::Bytes);
    }
    decoder.finish().unwrap()
}

fn generated(metadata: &pb::SingleMessageMetadata, value: &[u8]) -> Vec<u8> {
    let metadata = metadata.encode_to_vec();
    [&(metadata.len() as u32).to_be_bytes(), &metadata[..], value].concat()
}

fn sample() -> Vec<u8> {
    let metadata = pb::SingleMessageMetadata {
        properties: vec![key_value("a;base64", "/w==")],
        partition_key: Some("/w==".into()),
        partition_key_b64_encoded: Some(true),
        ordering_key: Some(Bytes::from_static(b"skipped")),
        payload_size: 1,
        ..Default::default()
    };
    generated(&metadata, b"v")
}

#[test]
fn a_malformed_entry_is_kept_whole_and_spares_its_neighbours() {
    let (one, two) = (sample(), sample().repeat(2));
    for count in [-1, 0, 1, 3, i32::MAX] {
        let decoded = decode(&[(1, &one), (count, &two), (1, &one)]);
        let values: Vec<_> = decoded.batch.iter().map(|record| record.value().unwrap()).collect();
        assert_eq!(values, [b"v", &two[..], b"v"]);
        assert_eq!(decoded.undecodable.iter().map(|record| record.index).collect::<Vec<_>>(), [1]);
    }
}

proptest! {
    #[test]
    fn a_damaged_entry_is_read_or_set_aside(changes in prop::collection::vec(any::<(u8, u8)>(), 1..4)) {
        let mut payload = sample().repeat(2);
        for (at, byte) in changes {
            let at = usize::from(at) % payload.len();
            payload[at] = byte;
        }
        let decoded = decode(&[(2, &payload)]);
        if decoded.undecodable.is_empty() {
            prop_assert!(decoded.batch.len() <= 2);
        } else {
            prop_assert_eq!(decoded.batch.record(0).value(), Some(&payload[..]));
        }
    }

    #[test]
    fn a_message_is_written_and_read_as_the_generated_code_has_it(
        key: Option<String>,
        value: Option<Vec<u8>>,
        properties in prop::collection::vec(("[^;]{0,200}", ".{0,200}"), 0..3),
        event_time in prop::option::of(1..i64::MAX),
        sequence: u64,
    ) {
        let mut batch = penstock_record::Batch::default();
        let record = batch.push().key(key.as_deref().map(str::as_bytes)).value(value.as_deref());
        properties.iter().fold(record.event_time(event_time), |record, (name, value)| {
            record.property(name, Some(value.as_bytes()))
        });
        let mut written = Vec::new();
        single::write(&mut written, batch.record(0), sequence, false);

        let metadata = pb::SingleMessageMetadata {
            properties: properties.iter().map(|(name, value)| key_value(name, value)).collect(),
            partition_key: key,
            payload_size: value.as_ref().map_or(0, Vec::len) as i32,
            event_time: event_time.map(i64::cast_unsigned),
            sequence_id: Some(sequence),
            null_value: value.is_none().then_some(true),
            ..Default::default()
        };
        prop_assert_eq!(&written, &generated(&metadata, &value.unwrap_or_default()));

        let decoded = decode(&[(1, &written)]);
        let (read, original) = (decoded.batch.record(0), batch.record(0));
        prop_assert_eq!((read.key(), read.value()), (original.key(), original.value()));
        prop_assert_eq!(read.event_time(), event_time);
        prop_assert!(read.properties().eq(original.properties()));
    }
}
