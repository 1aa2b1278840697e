//! Avro's binary encoding, straight into JSON text.

use base64::prelude::*;

use super::avro_types::{Type, Types};
use super::json::{put, put_decimal, put_float};

const MAX_DEPTH: usize = 200;

type Step<T = ()> = Result<T, &'static str>;

pub struct AvroReader(Types);

impl AvroReader {
    pub fn new(definition: &str) -> Result<Self, String> {
        Types::parse(definition).map(Self)
    }

    pub fn write_json(&self, input: &[u8], out: &mut Vec<u8>, limit: usize) -> Step {
        let mut transcoder = Transcoder { named: &self.0.named, input, out, limit };
        transcoder.value(&self.0.root, 0)?;
        transcoder.end()
    }
}

struct Transcoder<'a> {
    named: &'a [Type],
    input: &'a [u8],
    out: &'a mut Vec<u8>,
    limit: usize,
}

impl<'a> Transcoder<'a> {
    fn value(&mut self, kind: &Type, depth: usize) -> Step {
        if depth > MAX_DEPTH {
            return Err("it is nested past the limit of 200 levels");
        }
        if self.out.len() > self.limit {
            return Err("it is too large as JSON");
        }
        match kind {
            Type::Record(fields) => {
                self.out.push(b'{');
                for (index, (name, kind)) in fields.iter().enumerate() {
                    self.out.extend((index > 0).then_some(b','));
                    put(self.out, name);
                    self.out.push(b':');
                    self.value(kind, depth + 1)?;
                }
                self.out.push(b'}');
            }
            Type::Array(items) => self.blocks(*b"[]", |this| this.value(items, depth + 1))?,
            Type::Map(values) => self.blocks(*b"{}", |this| {
                this.value(&Type::String, depth)?;
                this.out.push(b':');
                this.value(values, depth + 1)
            })?,
            Type::Union(branches) => {
                let branch = branches.get(self.size()?).ok_or("a union has no such branch")?;
                self.value(branch, depth + 1)?;
            }
            // A named type is never a mere name, so this needs no level of its own.
            Type::Named(place) => self.value(&self.named[*place], depth)?,
            Type::Null => put(self.out, ()),
            Type::Boolean => {
                let [byte @ (0 | 1)] = self.array()? else {
                    return Err("a boolean is neither 0 nor 1");
                };
                put(self.out, byte == 1);
            }
            Type::Long => {
                let number = self.long()?;
                put(self.out, number);
            }
            Type::Float => {
                let number = f32::from_le_bytes(self.array()?);
                put_float(self.out, number);
            }
            Type::Double => {
                let number = f64::from_le_bytes(self.array()?);
                put_float(self.out, number);
            }
            Type::String => {
                let text = str::from_utf8(self.sized()?).map_err(|_| "a string is not UTF-8")?;
                put(self.out, text);
            }
            Type::Enum(symbols) => {
                let symbol = symbols.get(self.size()?).ok_or("an enum has no such symbol")?;
                put(self.out, symbol);
            }
            Type::Bytes { size, scale } => {
                let bytes = match size {
                    Some(size) => self.take(*size)?,
                    None => self.sized()?,
                };
                match scale {
                    Some(scale) => put_decimal(self.out, bytes, *scale)?,
                    None => put(self.out, BASE64_STANDARD.encode(bytes)),
                }
            }
            Type::BigDecimal => self.big_decimal()?,
        }
        Ok(())
    }

    /// Its bytes hold the digits and then the scale, which may be negative.
    fn big_decimal(&mut self) -> Step {
        let inner = self.sized()?;
        let rest = std::mem::replace(&mut self.input, inner);
        let (digits, scale) = (self.sized()?, self.long()?);
        self.end()?;
        self.input = rest;
        put_decimal(self.out, digits, scale.max(0) as usize)?;
        if scale < 0 {
            self.out.push(b'e');
            put(self.out, scale.unsigned_abs());
        }
        Ok(())
    }

    fn end(&self) -> Step {
        if self.input.is_empty() { Ok(()) } else { Err("bytes are left over") }
    }

    fn blocks(&mut self, [open, close]: [u8; 2], mut item: impl FnMut(&mut Self) -> Step) -> Step {
        self.out.push(open);
        let mut separator = None;
        loop {
            let count = self.long()?;
            if count == 0 {
                self.out.push(close);
                return Ok(());
            }
            if count < 0 {
                // The block's size in bytes.
                self.long()?;
            }
            for _ in 0..count.unsigned_abs() {
                self.out.extend(separator.replace(b','));
                item(self)?;
            }
        }
    }

    fn long(&mut self) -> Step<i64> {
        let zigzag =
            prost::encoding::decode_varint(&mut self.input).map_err(|_| "a number is cut short")?;
        Ok((zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed())
    }

    fn size(&mut self) -> Step<usize> {
        self.long()?.try_into().map_err(|_| "a length or an index is negative")
    }

    fn take(&mut self, len: usize) -> Step<&'a [u8]> {
        self.input.split_off(..len).ok_or("it ends too soon")
    }

    fn array<const N: usize>(&mut self) -> Step<[u8; N]> {
        Ok(self.take(N)?.try_into().expect("N bytes were taken"))
    }

    fn sized(&mut self) -> Step<&'a [u8]> {
        let len = self.size()?;
        self.take(len)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::Value;

    use super::*;

    const LIST: &str = r#"{"type": "record", "name": "Node", "namespace": "n", "fields": [
        {"name": "next", "type": ["null", "Node"], "default": 1},
        {"name": "nulls", "type": {"type": "array", "items": "null"}},
        {"name": "tags", "type": {"type": "map", "values": "double"}}]}"#;

    fn json(input: &[u8]) -> Step<String> {
        let mut out = Vec::new();
        AvroReader::new(LIST).unwrap().write_json(input, &mut out, 10_000)?;
        Ok(String::from_utf8(out).unwrap())
    }

    #[test]
    fn a_recursive_type_is_read_to_a_limit() {
        let expected =
            r#"{"next":{"next":null,"nulls":[],"tags":{}},"nulls":[null,null],"tags":{}}"#;
        assert_eq!(json(&[2, 0, 0, 0, 4, 0, 0]).unwrap(), expected);
        assert_eq!(json(&[2; 100_000]), Err("it is nested past the limit of 200 levels"));
        assert_eq!(json(&[0, 0xfe, 0xff, 0xff, 0xff, 0xff, 0x7f]), Err("it is too large as JSON"));
    }

    #[test]
    fn a_name_is_found_in_its_namespace_or_in_none_and_may_be_defined_later() {
        let schema = r#"{"type": "record", "name": "Top", "fields": [
            {"name": "a", "type": {"type": "enum", "name": "E", "symbols": ["global"]}},
            {"name": "b", "type": {"type": "record", "name": "n.Inner", "fields": [
                {"name": "c", "type": "E"},
                {"name": "d", "type": "Later"},
                {"name": "e", "type": {"type": "enum", "name": "Later", "symbols": ["later"]}},
                {"name": "f", "type": {"type": "enum", "name": "E", "symbols": ["own"]}},
                {"name": "g", "type": {"type": "E"}}]}}]}"#;
        let mut out = Vec::new();
        AvroReader::new(schema).unwrap().write_json(&[0; 6], &mut out, 1000).unwrap();
        let inner = r#"{"c":"global","d":"later","e":"later","f":"own","g":"own"}"#;
        assert_eq!(String::from_utf8(out).unwrap(), format!(r#"{{"a":"global","b":{inner}}}"#));
        assert_eq!(AvroReader::new(r#"["Gone"]"#).err().unwrap(), "the type Gone is not defined");
    }

    proptest! {
        #[test]
        fn whatever_is_accepted_is_json(input in prop::collection::vec(0u8..5, 0..12)) {
            if let Ok(text) = json(&input) {
                prop_assert!(serde_json::from_str::<Value>(&text).is_ok(), "{text}");
            }
        }
    }
}
