//! Keys and properties are bytes in a record and text in Pulsar.

use std::borrow::Cow;

use base64::prelude::*;
use magnetar_proto::pb;

/// Ends the name of a property whose value is not text.
pub const BASE64_SUFFIX: &str = ";base64";
/// Ends the name of a property that has no value.
pub const NULL_SUFFIX: &str = ";null";

/// An entry's own property: it has no schema, although its topic may have one.
pub const NO_SCHEMA: &str = "PENSTOCK_NO_SCHEMA";

/// A key as Pulsar stores and hashes it.
pub struct Key<'a> {
    pub text: Cow<'a, str>,
    pub is_base64: bool,
}

impl<'a> Key<'a> {
    /// `binary`: Java encodes the key of a key-value schema whatever it holds.
    #[inline]
    pub fn new(bytes: &'a [u8], binary: bool) -> Self {
        match str::from_utf8(bytes) {
            Ok(text) if !binary => Self { text: text.into(), is_base64: false },
            _ => Self { text: BASE64_STANDARD.encode(bytes).into(), is_base64: true },
        }
    }
}

#[inline]
pub fn property<'a>(name: &'a str, value: Option<&'a [u8]>) -> (Cow<'a, str>, Cow<'a, str>) {
    let Some(value) = value else { return (format!("{name}{NULL_SUFFIX}").into(), "".into()) };
    // A name that looks like one of our marks would otherwise be read back changed, or not at all.
    let is_plain =
        !name.ends_with(BASE64_SUFFIX) && !name.ends_with(NULL_SUFFIX) && name != NO_SCHEMA;
    match str::from_utf8(value) {
        Ok(text) if is_plain => (name.into(), text.into()),
        _ => (format!("{name}{BASE64_SUFFIX}").into(), BASE64_STANDARD.encode(value).into()),
    }
}

pub fn key_value(key: impl Into<String>, value: impl Into<String>) -> pb::KeyValue {
    pb::KeyValue { key: key.into(), value: value.into() }
}

pub fn key_values(pairs: &[(String, String)]) -> Vec<pb::KeyValue> {
    pairs.iter().map(|(key, value)| key_value(key, value)).collect()
}
