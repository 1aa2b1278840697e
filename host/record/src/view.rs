use crate::{Entry, Parts, Schema, Span};

/// One record, borrowed from its batch.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    parts: &'a Parts,
    entry: &'a Entry,
}

const CHECKED: &str = "a batch is checked when it is made";

impl<'a> Record<'a> {
    pub(crate) fn new(parts: &'a Parts, entry: &'a Entry) -> Self {
        Self { parts, entry }
    }

    #[inline]
    pub fn key(self) -> Option<&'a [u8]> {
        self.entry.key.map(|span| self.bytes(span))
    }

    #[inline]
    pub fn value(self) -> Option<&'a [u8]> {
        self.entry.value.map(|span| self.bytes(span))
    }

    #[inline]
    pub fn properties(self) -> impl ExactSizeIterator<Item = (&'a str, Option<&'a [u8]>)> + Clone {
        let properties = self.entry.properties.of(&self.parts.properties).expect(CHECKED);
        properties.iter().map(move |property| {
            (self.text(property.name), property.value.map(|span| self.bytes(span)))
        })
    }

    pub fn event_time(self) -> Option<i64> {
        self.entry.event_time
    }

    pub fn publish_time(self) -> Option<i64> {
        self.entry.publish_time
    }

    #[inline]
    pub fn topic(self) -> Option<&'a str> {
        self.entry.topic.map(|span| self.text(span))
    }

    #[inline]
    pub fn partition(self) -> Option<&'a str> {
        self.entry.partition.map(|span| self.text(span))
    }

    pub fn sequence(self) -> Option<u64> {
        self.entry.sequence
    }

    #[inline]
    pub fn id(self) -> Option<&'a str> {
        self.entry.id.map(|span| self.text(span))
    }

    #[inline]
    pub fn schema(self) -> Option<&'a Schema> {
        self.entry.schema.map(|index| &self.parts.schemas[index as usize])
    }

    #[inline]
    fn bytes(self, span: Span) -> &'a [u8] {
        span.of(&self.parts.data).expect(CHECKED)
    }

    #[inline]
    fn text(self, span: Span) -> &'a str {
        str::from_utf8(self.bytes(span)).expect(CHECKED)
    }
}

impl PartialEq for Record<'_> {
    fn eq(&self, other: &Self) -> bool {
        let fields = |record: &Self| {
            let origin = (record.topic(), record.partition(), record.sequence(), record.id());
            let times = (record.event_time(), record.publish_time());
            (record.key(), record.value(), times, origin, record.schema())
        };
        fields(self) == fields(other) && self.properties().eq(other.properties())
    }
}
