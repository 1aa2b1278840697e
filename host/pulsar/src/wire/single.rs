//! The messages inside a batched entry: each a size, a `SingleMessageMetadata` and a payload.
//!
//! This is the one protobuf message that is read and written by hand. There is one for every
//! record, and the generated code would allocate for its key and for each property.

use std::ops::Range;

use penstock_record::Record;

use super::text::{self, Key};

const VARINT: u8 = 0;
const FIXED_64: u8 = 1;
const SIZED: u8 = 2;
const FIXED_32: u8 = 5;

const PROPERTY: u8 = 1 << 3 | SIZED;
const KEY: u8 = 2 << 3 | SIZED;
const PAYLOAD_SIZE: u8 = 3 << 3;
const COMPACTED_OUT: u8 = 4 << 3;
const EVENT_TIME: u8 = 5 << 3;
const KEY_IS_BASE64: u8 = 6 << 3;
const SEQUENCE: u8 = 8 << 3;
const NULL_VALUE: u8 = 9 << 3;
const NULL_KEY: u8 = 10 << 3;

const PROPERTY_NAME: u8 = 1 << 3 | SIZED;
const PROPERTY_VALUE: u8 = 2 << 3 | SIZED;

#[inline]
pub fn write(out: &mut Vec<u8>, record: Record<'_>, sequence: u64, binary_key: bool) {
    let start = out.len();
    out.extend_from_slice(&[0; 4]);
    for (name, value) in record.properties() {
        let (name, value) = text::property(name, value);
        let sized = |text: &str| 1 + prost::length_delimiter_len(text.len()) + text.len();
        put_number(out, PROPERTY, (sized(&name) + sized(&value)) as u64);
        put_text(out, PROPERTY_NAME, &name);
        put_text(out, PROPERTY_VALUE, &value);
    }
    match record.key().map(|key| Key::new(key, binary_key)) {
        Some(key) => {
            put_text(out, KEY, &key.text);
            if key.is_base64 {
                put_number(out, KEY_IS_BASE64, 1);
            }
        }
        None if binary_key => put_number(out, NULL_KEY, 1),
        None => {}
    }
    let value = record.value();
    put_number(out, PAYLOAD_SIZE, value.map_or(0, <[u8]>::len) as u64);
    if let Some(millis) = record.event_time() {
        put_number(out, EVENT_TIME, millis.cast_unsigned());
    }
    put_number(out, SEQUENCE, sequence);
    if value.is_none() {
        put_number(out, NULL_VALUE, 1);
    }
    let size = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&size.to_be_bytes());
    out.extend_from_slice(value.unwrap_or_default());
}

#[inline]
fn put_number(out: &mut Vec<u8>, tag: u8, mut number: u64) {
    out.push(tag);
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
fn put_text(out: &mut Vec<u8>, tag: u8, text: &str) {
    put_number(out, tag, text.len() as u64);
    out.extend_from_slice(text.as_bytes());
}

/// One message, as ranges of the buffer that it was read from.
#[derive(Default)]
pub struct Single {
    pub key: Option<Range<usize>>,
    pub key_is_base64: bool,
    pub value: Option<Range<usize>>,
    pub event_time: u64,
    pub compacted_out: bool,
}

/// Reads the message at `at` and moves past it. `None` where it is malformed.
#[inline]
pub fn read(
    data: &[u8],
    at: &mut usize,
    mut property: impl FnMut(Range<usize>, Range<usize>) -> Option<()>,
) -> Option<Single> {
    let mut rest = Cursor { data, at: *at };
    let size = u32::from_be_bytes(*data[rest.take(4)?].first_chunk()?);
    let mut fields = Cursor::within(data, rest.take(size.into())?);
    let (mut single, mut size, mut null_value, mut null_key) =
        (Single::default(), None, false, false);
    while let Some(tag) = fields.tag() {
        match tag? {
            PROPERTY => {
                let mut pair = Cursor::within(data, fields.sized()?);
                let (mut name, mut value) = (0..0, 0..0);
                while let Some(tag) = pair.tag() {
                    match tag? {
                        PROPERTY_NAME => name = pair.sized()?,
                        PROPERTY_VALUE => value = pair.sized()?,
                        other => pair.skip(other)?,
                    }
                }
                property(name, value)?;
            }
            KEY => single.key = Some(fields.sized()?),
            PAYLOAD_SIZE => size = Some(fields.number()?),
            COMPACTED_OUT => single.compacted_out = fields.number()? != 0,
            EVENT_TIME => single.event_time = fields.number()?,
            KEY_IS_BASE64 => single.key_is_base64 = fields.number()? != 0,
            NULL_VALUE => null_value = fields.number()? != 0,
            NULL_KEY => null_key = fields.number()? != 0,
            other => fields.skip(other)?,
        }
    }
    single.value = Some(rest.take(size?)?).filter(|_| !null_value);
    single.key = single.key.filter(|_| !null_key);
    *at = rest.at;
    Some(single)
}

struct Cursor<'a> {
    data: &'a [u8],
    at: usize,
}

impl<'a> Cursor<'a> {
    #[inline]
    fn within(data: &'a [u8], range: Range<usize>) -> Self {
        Self { data: &data[..range.end], at: range.start }
    }

    /// `None` at the end. Of a field too new to be known, only the wire type is kept.
    #[inline]
    fn tag(&mut self) -> Option<Option<u8>> {
        let known = |tag| u8::try_from(tag).unwrap_or(tag as u8 & 7);
        (self.at < self.data.len()).then(|| self.number().map(known))
    }

    #[inline]
    fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for position in 0..10 {
            let byte = *self.data.get(self.at)?;
            self.at += 1;
            number |= u64::from(byte & 0x7f) << (7 * position);
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    #[inline]
    fn take(&mut self, len: u64) -> Option<Range<usize>> {
        let end =
            self.at.checked_add(len.try_into().ok()?).filter(|&end| end <= self.data.len())?;
        Some(std::mem::replace(&mut self.at, end)..end)
    }

    #[inline]
    fn sized(&mut self) -> Option<Range<usize>> {
        let len = self.number()?;
        self.take(len)
    }

    #[inline]
    fn skip(&mut self, tag: u8) -> Option<()> {
        match tag & 7 {
            VARINT => self.number().map(drop),
            FIXED_64 => self.take(8).map(drop),
            SIZED => self.sized().map(drop),
            FIXED_32 => self.take(4).map(drop),
            _ => None,
        }
    }
}
