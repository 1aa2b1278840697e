//! Records into entries: batched, alone, or cut into chunks.

use std::time::{SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use magnetar_proto::pb;
use penstock_record::Record;
use prost::Message;

use super::options::ProducerOptions;
use super::size_limit::too_large;
use crate::fault::{Fault, FaultKind};
use crate::wire::compression::{self, MAX_MESSAGE_BYTES};
use crate::wire::frame::{self, Frame, command};
use crate::wire::single;
use crate::wire::text::{self, Key, NO_SCHEMA, key_value};

const DEFAULT_BATCH_BYTES: u32 = 256 << 10;
const DEFAULT_BATCH_MESSAGES: u32 = 1000;
/// Room for the fields that chunks add to the metadata, and for a frame's own.
const RESERVED_BYTES: usize = 256;
/// A small limit of the topic's cuts a record into no more chunks than this.
const MAX_SMALL_CHUNKS: usize = 1000;

pub struct Encoder<'a> {
    pub options: &'a ProducerOptions,
    pub partition: &'a str,
    pub producer_name: &'a str,
    pub producer_id: u64,
    pub max_message_bytes: usize,
    /// The size of the smallest entry that the topic has refused.
    pub refused: Option<usize>,
    pub schema_version: Option<Bytes>,
    pub binary_key: bool,
}

pub struct Encoded {
    /// Several where one record is cut into chunks.
    pub frames: Vec<Frame>,
    /// Of the metadata and the payload. `None` for chunks.
    pub size: Option<usize>,
    pub records: u64,
    pub first_sequence: u64,
    pub last_sequence: u64,
}

impl Encoder<'_> {
    /// Makes an entry of `first` and as many of the records after it as fit and rise in sequence.
    pub fn encode<'r>(
        &self,
        first: (u64, Record<'r>),
        rest: impl Iterator<Item = (u64, Record<'r>)>,
    ) -> Result<Encoded, Fault> {
        let batching = &self.options.batching;
        let limit =
            |set: Option<u32>, default| set.filter(|&limit| limit > 0).unwrap_or(default) as usize;
        // Half leaves room for data that grows when compressed.
        let max_bytes = limit(batching.max_bytes, DEFAULT_BATCH_BYTES)
            .min(self.max_message_bytes.min(self.refused.unwrap_or(MAX_MESSAGE_BYTES)) / 2);
        let max_messages = limit(batching.max_messages, DEFAULT_BATCH_MESSAGES);
        let (first_sequence, first_record) = first;
        if batching.disabled || first_record.value().is_some_and(|value| value.len() > max_bytes) {
            return self.unbatched(first_sequence, first_record);
        }
        let mut payload = Vec::new();
        let (mut records, mut last_sequence, mut has_keys) = (0, first_sequence, false);
        for (sequence, record) in std::iter::once(first).chain(rest).take(max_messages) {
            let key = record.key();
            if records > 0
                && (sequence <= last_sequence || batching.by_key && key != first_record.key())
            {
                break;
            }
            let before = payload.len();
            single::write(&mut payload, record, sequence, self.binary_key);
            if payload.len() > max_bytes {
                payload.truncate(before);
                break;
            }
            (records, last_sequence, has_keys) = (records + 1, sequence, has_keys || key.is_some());
        }
        if records == 0 {
            return self.unbatched(first_sequence, first_record);
        }
        let mut metadata = self.metadata(first_sequence, payload.len(), has_keys);
        metadata.num_messages_in_batch = Some(records);
        metadata.highest_sequence_id = Some(last_sequence);
        if batching.by_key {
            self.set_key(&mut metadata, first_record);
        }
        let payload = self.compress(&payload)?;
        let size = metadata.encoded_len() + payload.len();
        if self.is_refused(size) {
            return self.unbatched(first_sequence, first_record);
        }
        let frames = vec![self.frame(&metadata, &payload)];
        Ok(Encoded {
            frames,
            size: Some(size),
            records: records as u64,
            first_sequence,
            last_sequence,
        })
    }

    fn unbatched(&self, sequence: u64, record: Record<'_>) -> Result<Encoded, Fault> {
        let value = record.value().unwrap_or_default();
        let mut metadata = self.metadata(sequence, value.len(), record.key().is_some());
        self.set_key(&mut metadata, record);
        metadata.null_value = record.value().is_none().then_some(true);
        metadata.event_time = record.event_time().map(i64::cast_unsigned);
        let properties = record.properties().map(|(name, value)| text::property(name, value));
        metadata.properties.extend(properties.map(|(name, value)| key_value(name, value)));

        let overhead = metadata.encoded_len() + self.producer_name.len() + RESERVED_BYTES;
        for (what, size, limit) in [
            ("value", value.len(), MAX_MESSAGE_BYTES),
            ("key and properties", overhead, self.max_message_bytes / 2),
        ] {
            if size > limit {
                let message =
                    format!("a record has {size} bytes of {what}, over the limit of {limit}");
                return Err(Fault::new(FaultKind::Fatal, message));
            }
        }
        let (payload, room) = (self.compress(value)?, self.max_message_bytes - overhead);
        let size = Some(metadata.encoded_len() + payload.len())
            .filter(|&size| payload.len() <= room && !self.is_refused(size));
        let frames = if size.is_some() {
            vec![self.frame(&metadata, &payload)]
        } else {
            if payload.len() < 2 || self.is_refused(metadata.encoded_len()) {
                return Err(too_large());
            }
            let small = |refused: usize| {
                (refused / 2).clamp(payload.len().div_ceil(MAX_SMALL_CHUNKS), payload.len() - 1)
            };
            let room = self.refused.map_or(room, small).min(room);
            metadata.uuid = Some(format!("{}-{sequence}", self.producer_name));
            metadata.num_chunks_from_msg = Some(payload.len().div_ceil(room) as i32);
            metadata.total_chunk_msg_size = Some(payload.len() as i32);
            let chunks = (0..).zip(payload.chunks(room)).map(|(index, chunk)| {
                metadata.chunk_id = Some(index);
                self.frame(&metadata, chunk)
            });
            chunks.collect()
        };
        Ok(Encoded { frames, size, records: 1, first_sequence: sequence, last_sequence: sequence })
    }

    fn is_refused(&self, size: usize) -> bool {
        self.refused.is_some_and(|refused| size >= refused)
    }

    fn metadata(&self, sequence_id: u64, plain_size: usize, has_keys: bool) -> pb::MessageMetadata {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        // Key_Shared hands out whole entries, by one key each. Where entries mix keys, one ordering
        // key for the partition sends them all to one consumer, and so keeps each key in order.
        let mixes_keys =
            has_keys && !self.options.batching.by_key && !self.options.batching.disabled;
        let lacks_schema = self.options.may_drop_schema && self.schema_version.is_none();
        pb::MessageMetadata {
            properties: Vec::from_iter(lacks_schema.then(|| key_value(NO_SCHEMA, ""))),
            producer_name: self.producer_name.into(),
            sequence_id,
            publish_time: now.as_millis() as u64,
            compression: Some(self.options.compression.codec().into()),
            uncompressed_size: Some(plain_size as u32),
            schema_version: self.schema_version.clone(),
            ordering_key: mixes_keys.then(|| Bytes::copy_from_slice(self.partition.as_bytes())),
            ..Default::default()
        }
    }

    fn set_key(&self, metadata: &mut pb::MessageMetadata, record: Record<'_>) {
        let key = record.key().map(|key| Key::new(key, self.binary_key));
        metadata.null_partition_key = (key.is_none() && self.binary_key).then_some(true);
        metadata.partition_key_b64_encoded = key.as_ref().map(|key| key.is_base64);
        metadata.partition_key = key.map(|key| key.text.into());
    }

    fn compress<'p>(&self, plain: &'p [u8]) -> Result<std::borrow::Cow<'p, [u8]>, Fault> {
        compression::compress(self.options.compression.codec(), plain)
            .map_err(|error| Fault::new(FaultKind::Fatal, format!("compression failed: {error}")))
    }

    fn frame(&self, metadata: &pb::MessageMetadata, payload: &[u8]) -> Frame {
        let send = command!(Send, send: pb::CommandSend {
            producer_id: self.producer_id,
            sequence_id: metadata.sequence_id,
            highest_sequence_id: metadata.highest_sequence_id,
            num_messages: metadata.num_messages_in_batch,
            is_chunk: metadata.chunk_id.map(|_| true),
            ..Default::default()
        });
        frame::with_entry(send, metadata, payload)
    }
}
