//! Entries into a batch. An entry is decompressed straight into the batch's buffer, and its
//! messages become spans of that.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use base64::prelude::*;
use penstock_record::{Batch, Entry, Parts, Property, Span};

use super::entry::RawEntry;
use super::schemas::EntrySchema;
use crate::error::Error;
use crate::schema::TopicSchema;
use crate::wire::compression;
use crate::wire::single::{self, Single};
use crate::wire::text::{BASE64_SUFFIX, NO_SCHEMA, NULL_SUFFIX};

const MAX_MESSAGES_PER_ENTRY: usize = 200_000;
const MAX_PROPERTIES_PER_ENTRY: usize = 2_000_000;

/// A record that could not be decoded, and holds the bytes as they came.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Undecodable {
    /// The record's place in its batch.
    pub index: u32,
    /// For people.
    pub reason: String,
}

/// Messages as they are on the wire.
#[derive(Default)]
pub struct Decoded {
    pub batch: Arc<Batch>,
    /// One for each of the batch's schemas.
    pub schemas: Vec<Arc<TopicSchema>>,
    /// In the order of the batch.
    pub undecodable: Vec<Undecodable>,
}

#[derive(Default)]
pub struct Decoder {
    parts: Parts,
    schemas: Vec<Arc<TopicSchema>>,
    undecodable: Vec<Undecodable>,
    /// The start of the ids of the current entry's messages.
    id: Vec<u8>,
    watches_keys: bool,
    pub saw_mixed_keys: bool,
}

impl Decoder {
    pub fn new(watches_keys: bool) -> Self {
        Self { watches_keys, ..Self::default() }
    }

    pub fn size(&self) -> usize {
        self.parts.data.len() + self.parts.entries.len() * size_of::<Entry>()
    }

    /// An entry that cannot be taken apart becomes one undecodable record that holds all of it.
    pub fn push(&mut self, raw: &RawEntry, schema: EntrySchema) {
        let mut template = self.template(raw);
        let Parts { data, entries, properties, .. } = &self.parts;
        let (data_len, first, properties_len) = (data.len(), entries.len(), properties.len());
        if let EntrySchema::Known(schema) = &schema {
            template.schema = Some(self.schema_index(schema));
        }
        let fault = match self.messages(raw, template) {
            Err(fault) => {
                self.parts.data.truncate(data_len);
                self.parts.entries.truncate(first);
                self.parts.properties.truncate(properties_len);
                let payload = self.append(&raw.payload);
                self.unbatched(raw, Some(payload), Entry { schema: None, ..template });
                format!("the entry cannot be decoded: {fault}")
            }
            Ok(()) if matches!(schema, EntrySchema::Lost) => {
                "its schema version is not in the registry".into()
            }
            Ok(()) => return,
        };
        let indices = first as u32..self.parts.entries.len() as u32;
        self.undecodable.extend(indices.map(|index| Undecodable { index, reason: fault.clone() }));
    }

    pub fn finish(self) -> Result<Decoded, Error> {
        let batch = Batch::try_from(self.parts).map_err(|fault| {
            Error::Failed(format!("an entry from the broker is unusable: {fault}"))
        })?;
        Ok(Decoded { batch: Arc::new(batch), schemas: self.schemas, undecodable: self.undecodable })
    }

    /// What the messages of an entry share.
    fn template(&mut self, raw: &RawEntry) -> Entry {
        let RawEntry { partition: state, id, metadata, .. } = raw;
        let last = self.parts.entries.last().and_then(|entry| entry.partition);
        let same = last.filter(|&span| self.parts.data[range(span)] == *state.name.as_bytes());
        let partition = same.unwrap_or_else(|| span(self.append(state.name.as_bytes())));
        // Entries of other topics have no position.
        let is_persistent = state.is_persistent();
        self.id.clear();
        if is_persistent {
            let index = state.index.map_or(-1, i64::from);
            write!(self.id, "{}:{}:{index}", id.ledger, id.entry).expect("a Vec grows as needed");
        }
        Entry {
            // A partition's name starts with its topic's.
            topic: Some(Span { len: state.topic.len() as u32, ..partition }),
            partition: Some(partition),
            publish_time: Some(metadata.publish_time.cast_signed()),
            sequence: is_persistent.then_some((id.ledger << 28 | id.entry).cast_unsigned()),
            ..Entry::default()
        }
    }

    fn schema_index(&mut self, schema: &Arc<TopicSchema>) -> u32 {
        let known = self.schemas.iter().position(|known| Arc::ptr_eq(known, schema));
        known.unwrap_or_else(|| {
            self.schemas.push(schema.clone());
            self.parts.schemas.push(schema.described.clone());
            self.schemas.len() - 1
        }) as u32
    }

    fn messages(&mut self, raw: &RawEntry, template: Entry) -> Result<(), String> {
        if let Some(damage) = raw.damage {
            return Err(damage.into());
        }
        let RawEntry { metadata, payload, .. } = raw;
        let mut at = self.parts.data.len();
        compression::decompress(metadata, payload, &mut self.parts.data)?;
        let end = self.parts.data.len();
        let Some(count) = metadata.num_messages_in_batch else {
            self.unbatched(raw, Some(at..end).filter(|_| !metadata.null_value()), template);
            return Ok(());
        };
        let count = usize::try_from(count)
            .ok()
            .filter(|count| (1..=MAX_MESSAGES_PER_ENTRY).contains(count));
        let count = count.ok_or("it claims no messages, or more than the limit of 200,000")?;
        self.parts.entries.reserve(count);
        let (first, max_properties) =
            (self.parts.entries.len(), self.parts.properties.len() + MAX_PROPERTIES_PER_ENTRY);
        for index in 0..count {
            let Parts { data, properties, .. } = &mut self.parts;
            let first_property = properties.len();
            let message = single::read(&data[..end], &mut at, |name, value| {
                let is_text = str::from_utf8(&data[name.clone()]).is_ok();
                properties.push(Property { name: span(name), value: Some(span(value)) });
                (is_text && properties.len() <= max_properties).then_some(())
            });
            let message =
                message.ok_or_else(|| format!("message {index} of its batch is malformed"))?;
            if !message.compacted_out && raw.is_unacknowledged(index) {
                self.add(message, first_property, Some(index), template);
            }
        }
        if at != end {
            return Err(format!("it holds more than the {count} messages that it claims"));
        }
        if self.watches_keys && metadata.ordering_key.is_none() {
            let key = |entry: &Entry| entry.key.map(|key| &self.parts.data[range(key)]);
            let entries = &self.parts.entries[first..];
            self.saw_mixed_keys |= entries.windows(2).any(|pair| key(&pair[0]) != key(&pair[1]));
        }
        Ok(())
    }

    fn unbatched(&mut self, raw: &RawEntry, value: Option<Range<usize>>, template: Entry) {
        let (metadata, first_property) = (&raw.metadata, self.parts.properties.len());
        for property in metadata.properties.iter().filter(|property| property.key != NO_SCHEMA) {
            let name = span(self.append(property.key.as_bytes()));
            let value = Some(span(self.append(property.value.as_bytes())));
            self.parts.properties.push(Property { name, value });
        }
        let key = metadata.partition_key.as_ref().filter(|_| !metadata.null_partition_key());
        let message = Single {
            key: key.map(|key| self.append(key.as_bytes())),
            key_is_base64: metadata.partition_key_b64_encoded(),
            value,
            event_time: metadata.event_time(),
            compacted_out: false,
        };
        self.add(message, first_property, None, template);
    }

    #[inline]
    fn add(
        &mut self,
        message: Single,
        first_property: usize,
        index: Option<usize>,
        template: Entry,
    ) {
        for property in first_property..self.parts.properties.len() {
            self.restore_property(property);
        }
        let key = message.key.map(span);
        let entry = Entry {
            key: key.map(|key| {
                if message.key_is_base64 { self.unbase64(key).unwrap_or(key) } else { key }
            }),
            value: message.value.map(span),
            properties: span(first_property..self.parts.properties.len()),
            event_time: (message.event_time != 0).then_some(message.event_time.cast_signed()),
            id: (!self.id.is_empty()).then(|| self.append_id(index)),
            ..template
        };
        self.parts.entries.push(entry);
    }

    /// As Java prints one: ledger, entry, partition and, within a batch, the index.
    #[inline]
    fn append_id(&mut self, index: Option<usize>) -> Span {
        let data = &mut self.parts.data;
        let start = data.len();
        data.extend_from_slice(&self.id);
        if let Some(mut index) = index {
            data.push(b':');
            let digits = data.len();
            loop {
                data.push(b'0' + (index % 10) as u8);
                index /= 10;
                if index == 0 {
                    break;
                }
            }
            data[digits..].reverse();
        }
        span(start..data.len())
    }

    /// Undoes what `wire::text::property` did to a value that is not text.
    fn restore_property(&mut self, index: usize) {
        let Property { name, value: Some(value) } = self.parts.properties[index] else { return };
        let text = &self.parts.data[range(name)];
        let (suffix, value) = if text.ends_with(NULL_SUFFIX.as_bytes()) && value.len == 0 {
            (NULL_SUFFIX, None)
        } else if text.ends_with(BASE64_SUFFIX.as_bytes())
            && let Some(value) = self.unbase64(value)
        {
            (BASE64_SUFFIX, Some(value))
        } else {
            return;
        };
        let name = Span { len: name.len - suffix.len() as u32, ..name };
        self.parts.properties[index] = Property { name, value };
    }

    /// Decodes in place, which always fits.
    fn unbase64(&mut self, text: Span) -> Option<Span> {
        let (mut small, large);
        let place = &mut self.parts.data[range(text)];
        let bytes: &[u8] = if place.len() <= 128 {
            small = [0; 128];
            let len = BASE64_STANDARD.decode_slice(&*place, &mut small).ok()?;
            &small[..len]
        } else {
            large = BASE64_STANDARD.decode(&*place).ok()?;
            &large
        };
        place[..bytes.len()].copy_from_slice(bytes);
        Some(Span { len: bytes.len() as u32, ..text })
    }

    fn append(&mut self, bytes: &[u8]) -> Range<usize> {
        self.parts.data.extend_from_slice(bytes);
        self.parts.data.len() - bytes.len()..self.parts.data.len()
    }
}

/// The limits on frames and on decompressed entries keep offsets far below 2^32.
#[inline]
fn span(range: Range<usize>) -> Span {
    Span { start: range.start as u32, len: range.len() as u32 }
}

#[inline]
fn range(span: Span) -> Range<usize> {
    span.start as usize..(span.start + span.len) as usize
}
