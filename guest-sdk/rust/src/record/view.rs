use std::fmt;

use super::Schema;
use super::span::range;
use super::storage::Storage;
use crate::bindings::wire::{Entry, Span};

/// One record, borrowed from its [`Batch`](crate::Batch).
#[derive(Clone, Copy)]
pub struct Record<'a> {
    storage: &'a Storage,
    entry: &'a Entry,
    index: usize,
}

impl<'a> Record<'a> {
    #[inline]
    pub(super) fn new(storage: &'a Storage, entry: &'a Entry, index: usize) -> Self {
        Self { storage, entry, index }
    }

    /// The record's place in its batch, by which [`Failures`](crate::Failures) knows it.
    #[inline]
    pub fn index(&self) -> usize {
        self.index
    }

    /// The key.
    #[inline]
    pub fn key(&self) -> Option<&'a [u8]> {
        self.entry.key.map(|span| self.bytes(span))
    }

    /// The value. Absent (a tombstone), empty, and the text `null` are three different values.
    #[inline]
    pub fn value(&self) -> Option<&'a [u8]> {
        self.entry.value.map(|span| self.bytes(span))
    }

    /// The key read as JSON. See [`SinkOptions::wants_fields`](crate::SinkOptions::wants_fields).
    pub fn key_as<T: serde::Deserialize<'a>>(&self) -> serde_json::Result<Option<T>> {
        self.key().map(serde_json::from_slice).transpose()
    }

    /// The value read as JSON. See [`SinkOptions::wants_fields`](crate::SinkOptions::wants_fields).
    pub fn value_as<T: serde::Deserialize<'a>>(&self) -> serde_json::Result<Option<T>> {
        self.value().map(serde_json::from_slice).transpose()
    }

    /// Each property's name and value, in order. A name may repeat.
    pub fn properties(
        &self,
    ) -> impl ExactSizeIterator<Item = (&'a str, Option<&'a [u8]>)> + use<'a> {
        let record = *self;
        self.storage.properties[range(self.entry.properties)].iter().map(move |property| {
            (record.text(property.name), property.value.map(|span| record.bytes(span)))
        })
    }

    /// The value of the last property of this name.
    pub fn property(&self, name: &str) -> Option<&'a [u8]> {
        self.properties().filter(|(other, _)| *other == name).last()?.1
    }

    /// When the event happened, in milliseconds since the Unix epoch.
    pub fn event_time(&self) -> Option<i64> {
        self.entry.event_time
    }

    /// When a broker accepted the record, in milliseconds since the Unix epoch.
    pub fn publish_time(&self) -> Option<i64> {
        self.entry.publish_time
    }

    /// The topic that the record came from.
    pub fn topic(&self) -> Option<&'a str> {
        self.entry.topic.map(|span| self.text(span))
    }

    /// The stream within which [`sequence`](Self::sequence) rises.
    pub fn partition(&self) -> Option<&'a str> {
        self.entry.partition.map(|span| self.text(span))
    }

    /// The record's place in its partition.
    pub fn sequence(&self) -> Option<u64> {
        self.entry.sequence
    }

    /// The same each time this record is delivered, and different for any other record.
    pub fn id(&self) -> Option<&'a str> {
        self.entry.id.map(|span| self.text(span))
    }

    /// The schema that the record was written with.
    pub fn schema(&self) -> Option<&'a Schema> {
        self.entry.schema.map(|index| &self.storage.schemas[index as usize])
    }

    #[inline]
    fn bytes(&self, span: Span) -> &'a [u8] {
        &self.storage.data[range(span)]
    }

    fn text(&self, span: Span) -> &'a str {
        str::from_utf8(self.bytes(span)).expect("the host and the builder write UTF-8 here")
    }
}

impl fmt::Debug for Record<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Record")
            .field("key", &self.key().map(String::from_utf8_lossy))
            .field("value", &self.value().map(String::from_utf8_lossy))
            .finish_non_exhaustive()
    }
}
