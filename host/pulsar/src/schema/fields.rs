//! A key or a value as JSON text, whatever its encoding.

use base64::prelude::*;
use penstock_record::Encoding;

use super::avro::AvroReader;
use super::json::{put, put_float};

const NANOS_PER_DAY: i128 = 86_400_000_000_000;

pub enum FieldReader {
    Avro(Box<AvroReader>),
    Simple(String),
    /// Why no message of this schema can be read.
    Unreadable(String),
}

impl FieldReader {
    pub fn new(encoding: &Encoding) -> Self {
        if encoding.kind != "avro" {
            return Self::Simple(encoding.kind.clone());
        }
        AvroReader::new(&encoding.definition)
            .map(Box::new)
            .map_or_else(Self::Unreadable, Self::Avro)
    }

    /// Appends to `out`. Avro, which can grow without end, stops once `out` is past `limit`.
    pub fn write_json(&self, bytes: &[u8], out: &mut Vec<u8>, limit: usize) -> Result<(), String> {
        match self {
            Self::Avro(reader) => reader
                .write_json(bytes, out, limit)
                .map_err(|fault| format!("is not valid Avro: {fault}")),
            Self::Simple(kind) => simple(kind, bytes, out),
            Self::Unreadable(fault) => {
                Err(format!("has an Avro schema that cannot be read: {fault}"))
            }
        }
    }
}

fn simple(kind: &str, bytes: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
    let misfit = || format!("is not a valid {kind}");
    let signed = |bytes: &[u8]| {
        let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
        bytes.iter().fold(sign, |number: i128, &byte| number << 8 | i128::from(byte))
    };
    match (kind, bytes.len()) {
        ("json", _) => {
            let text = str::from_utf8(bytes).map_err(|_| "is not JSON: it is not UTF-8")?;
            serde_json::from_str::<serde::de::IgnoredAny>(text)
                .map_err(|error| format!("is not JSON: {error}"))?;
            out.extend_from_slice(bytes);
        }
        ("string", _) => put(out, str::from_utf8(bytes).map_err(|_| "is not UTF-8")?),
        ("bytes" | "none", _) => put(out, BASE64_STANDARD.encode(bytes)),
        ("boolean", 1) => put(out, bytes[0] != 0),
        ("int8", 1) | ("int16", 2) | ("int32", 4) => put(out, signed(bytes)),
        ("int64" | "date" | "time" | "timestamp" | "local_date" | "local_time", 8) => {
            put(out, signed(bytes))
        }
        ("instant", 12) => put(out, signed(&bytes[..8]) * 1_000_000_000 + signed(&bytes[8..])),
        ("local_date_time", 16) => {
            put(out, signed(&bytes[..8]) * NANOS_PER_DAY + signed(&bytes[8..]))
        }
        ("float", _) => put_float(out, f32::from_be_bytes(bytes.try_into().map_err(|_| misfit())?)),
        ("double", _) => {
            put_float(out, f64::from_be_bytes(bytes.try_into().map_err(|_| misfit())?))
        }
        ("protobuf" | "protobuf_native" | "key_value" | "unknown", _) => {
            return Err(format!("has a schema of type {kind}, which cannot be read as fields"));
        }
        _ => return Err(misfit()),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn primitives_are_big_endian_and_of_an_exact_size() {
        let json = |kind, bytes: &[u8]| {
            let mut out = Vec::new();
            simple(kind, bytes, &mut out).map(|()| String::from_utf8(out).unwrap())
        };
        assert_eq!(json("int16", &(-2i16).to_be_bytes()).unwrap(), "-2");
        assert_eq!(json("float", &0.1f32.to_be_bytes()).unwrap(), "0.1");
        assert_eq!(json("double", &f64::NAN.to_be_bytes()).unwrap(), r#""NaN""#);
        assert_eq!(json("string", b"a\"b").unwrap(), r#""a\"b""#);
        assert_eq!(json("int32", b"abc").unwrap_err(), "is not a valid int32");
        assert!(json("json", b"{} x").unwrap_err().starts_with("is not JSON"));
    }
}
