//! Avro's binary encoding, straight into JSON text.
//!
//! The library parses the schema. Its decoder is not used, since it builds a tree for each record
//! and recurses as deep as a message tells it to.

use std::collections::HashMap;

use apache_avro::Schema;
use apache_avro::schema::{InnerDecimalSchema, Name, ResolvedSchema, UuidSchema};
use base64::prelude::*;
use serde_json::Value;

use super::json::{put, put_decimal, put_float};

const MAX_DEPTH: usize = 200;

type Step<T = ()> = Result<T, &'static str>;

pub struct AvroReader {
    root: Schema,
    named: HashMap<Name, Schema>,
}

impl AvroReader {
    pub fn new(definition: &str) -> Result<Self, String> {
        let mut json = serde_json::from_str(definition).map_err(|error| error.to_string())?;
        drop_defaults(&mut json);
        let root = Schema::parse(&json).map_err(|error| error.to_string())?;
        let resolved = ResolvedSchema::new(&root).map_err(|error| error.to_string())?;
        let named =
            resolved.get_names().iter().map(|(name, &schema)| (name.clone(), schema.clone()));
        Ok(Self { named: named.collect(), root })
    }

    pub fn write_json(&self, input: &[u8], out: &mut Vec<u8>, limit: usize) -> Step {
        let mut transcoder = Transcoder { named: &self.named, input, out, limit };
        transcoder.value(&self.root, 0)?;
        if transcoder.input.is_empty() { Ok(()) } else { Err("bytes are left over") }
    }
}

/// Reading needs no defaults, and Pulsar accepts ill-typed ones that the library refuses.
fn drop_defaults(json: &mut Value) {
    match json {
        Value::Array(items) => items.iter_mut().for_each(drop_defaults),
        Value::Object(fields) => {
            fields.remove("default");
            fields.values_mut().for_each(drop_defaults);
        }
        _ => {}
    }
}

struct Transcoder<'a> {
    named: &'a HashMap<Name, Schema>,
    input: &'a [u8],
    out: &'a mut Vec<u8>,
    limit: usize,
}

impl<'a> Transcoder<'a> {
    fn value(&mut self, schema: &Schema, depth: usize) -> Step {
        if depth > MAX_DEPTH {
            return Err("it is nested past the limit of 200 levels");
        }
        if self.out.len() > self.limit {
            return Err("it is too large as JSON");
        }
        match schema {
            Schema::Record(record) => {
                self.out.push(b'{');
                for (index, field) in record.fields.iter().enumerate() {
                    self.out.extend((index > 0).then_some(b','));
                    put(self.out, &field.name);
                    self.out.push(b':');
                    self.value(&field.schema, depth + 1)?;
                }
                self.out.push(b'}');
                Ok(())
            }
            Schema::Array(array) => self.blocks(*b"[]", |this| this.value(&array.items, depth + 1)),
            Schema::Map(map) => self.blocks(*b"{}", |this| {
                this.scalar(&Schema::String)?;
                this.out.push(b':');
                this.value(&map.types, depth + 1)
            }),
            Schema::Union(union) => {
                let variant = union.variants().get(self.size()?);
                self.value(variant.ok_or("a union has no such branch")?, depth + 1)
            }
            Schema::Ref { name } => {
                self.value(self.named.get(name).ok_or("a type is not defined")?, depth + 1)
            }
            scalar => self.scalar(scalar),
        }
    }

    fn scalar(&mut self, schema: &Schema) -> Step {
        match schema {
            Schema::Null => put(self.out, ()),
            Schema::Boolean => {
                let [byte @ (0 | 1)] = self.array()? else {
                    return Err("a boolean is neither 0 nor 1");
                };
                put(self.out, byte == 1);
            }
            Schema::Float => {
                let number = f32::from_le_bytes(self.array()?);
                put_float(self.out, number);
            }
            Schema::Double => {
                let number = f64::from_le_bytes(self.array()?);
                put_float(self.out, number);
            }
            Schema::String | Schema::Uuid(UuidSchema::String) => {
                let text = str::from_utf8(self.sized()?).map_err(|_| "a string is not UTF-8")?;
                put(self.out, text);
            }
            Schema::Bytes | Schema::BigDecimal | Schema::Uuid(UuidSchema::Bytes) => {
                let bytes = self.sized()?;
                put(self.out, BASE64_STANDARD.encode(bytes));
            }
            Schema::Fixed(fixed)
            | Schema::Duration(fixed)
            | Schema::Uuid(UuidSchema::Fixed(fixed)) => {
                let bytes = self.take(fixed.size)?;
                put(self.out, BASE64_STANDARD.encode(bytes));
            }
            Schema::Enum(choice) => {
                let symbol =
                    choice.symbols.get(self.size()?).ok_or("an enum has no such symbol")?;
                put(self.out, symbol);
            }
            Schema::Decimal(decimal) => {
                let bytes = match &decimal.inner {
                    InnerDecimalSchema::Bytes => self.sized()?,
                    InnerDecimalSchema::Fixed(fixed) => self.take(fixed.size)?,
                };
                put_decimal(self.out, bytes, decimal.scale)?;
            }
            // Int, long, and the dates and times that are stored as one of them.
            _ => {
                let number = self.long()?;
                put(self.out, number);
            }
        }
        Ok(())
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

    proptest! {
        #[test]
        fn whatever_is_accepted_is_json(input in prop::collection::vec(0u8..5, 0..12)) {
            if let Ok(text) = json(&input) {
                prop_assert!(serde_json::from_str::<Value>(&text).is_ok(), "{text}");
            }
        }
    }
}
