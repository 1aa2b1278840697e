//! An Avro schema, reduced to what it takes to read a value.
//!
//! Pulsar accepts schemas that the specification and Rust's Avro library do not: any letters in
//! names, ill-typed defaults, comments. So nothing is checked that reading does not depend on.

use std::collections::HashMap;

use serde_json::Value;

pub enum Type {
    Null,
    Boolean,
    /// Int, long, and the dates and times that are stored as one of them.
    Long,
    Float,
    Double,
    String,
    /// `size` is that of a fixed, and `scale` that of a decimal.
    Bytes {
        size: Option<usize>,
        scale: Option<usize>,
    },
    BigDecimal,
    Enum(Vec<String>),
    Array(Box<Type>),
    Map(Box<Type>),
    Union(Vec<Type>),
    Record(Vec<(String, Type)>),
    /// A place in [`Types::named`].
    Named(usize),
}

pub struct Types {
    pub root: Type,
    pub named: Vec<Type>,
}

impl Types {
    pub fn parse(definition: &str) -> Result<Self, String> {
        let json = serde_json::from_slice(&without_comments(definition));
        let json: Value = json.map_err(|error| error.to_string())?;
        let mut parser = Parser::default();
        let root = parser.parse(&json, "")?;
        let defined = |(name, kind): (String, Option<Type>)| {
            kind.ok_or_else(|| format!("the type {name} is not defined"))
        };
        Ok(Self { root, named: parser.named.into_iter().map(defined).collect::<Result<_, _>>()? })
    }
}

#[derive(Default)]
struct Parser {
    /// By full name. A type may be used before it is defined.
    places: HashMap<String, usize>,
    named: Vec<(String, Option<Type>)>,
}

impl Parser {
    /// The JSON parser has bounded the depth.
    fn parse(&mut self, json: &Value, namespace: &str) -> Result<Type, String> {
        if let Value::Array(branches) = json {
            let branches = branches.iter().map(|branch| self.parse(branch, namespace));
            return branches.collect::<Result<_, _>>().map(Type::Union);
        }
        let kind = match json.as_str().or(json["type"].as_str()) {
            Some(kind) => kind,
            None => return self.parse(json.get("type").ok_or("a type is missing")?, namespace),
        };
        Ok(match kind {
            "null" => Type::Null,
            "boolean" => Type::Boolean,
            "int" | "long" => Type::Long,
            "float" => Type::Float,
            "double" => Type::Double,
            "string" => Type::String,
            "bytes" if json["logicalType"] == "big-decimal" => Type::BigDecimal,
            "bytes" => Type::Bytes { size: None, scale: decimal_scale(json) },
            "array" if json.is_object() => {
                Type::Array(self.parse(&json["items"], namespace)?.into())
            }
            "map" if json.is_object() => Type::Map(self.parse(&json["values"], namespace)?.into()),
            "record" | "error" | "enum" | "fixed" if json.is_object() => {
                self.define(kind, json, namespace)?
            }
            name => {
                let full = full_name(name, namespace);
                let is_global = !self.places.contains_key(&full) && self.places.contains_key(name);
                Type::Named(self.place(if is_global { name } else { &full }))
            }
        })
    }

    fn define(&mut self, kind: &str, json: &Value, enclosing: &str) -> Result<Type, String> {
        let name =
            full_name(&text(&json["name"])?, json["namespace"].as_str().unwrap_or(enclosing));
        let (place, namespace) = (self.place(&name), name.rsplit_once('.').unwrap_or_default().0);
        let lacks = |part: &str| format!("the {kind} {name} has no {part}");
        let list = |part: &str| json[part].as_array().ok_or_else(|| lacks(part));
        let defined = match kind {
            "enum" => Type::Enum(list("symbols")?.iter().map(text).collect::<Result<_, _>>()?),
            "fixed" => {
                let size = json["size"].as_u64().ok_or_else(|| lacks("size"))?;
                Type::Bytes { size: Some(size as usize), scale: decimal_scale(json) }
            }
            _ => {
                let mut fields = Vec::new();
                for field in list("fields")? {
                    fields.push((text(&field["name"])?, self.parse(&field["type"], namespace)?));
                }
                Type::Record(fields)
            }
        };
        self.named[place].1 = Some(defined);
        Ok(Type::Named(place))
    }

    fn place(&mut self, name: &str) -> usize {
        *self.places.entry(name.into()).or_insert_with(|| {
            self.named.push((name.into(), None));
            self.named.len() - 1
        })
    }
}

fn text(name: &Value) -> Result<String, String> {
    Ok(name.as_str().ok_or("a name is missing, or is not text")?.into())
}

fn full_name(name: &str, namespace: &str) -> String {
    match name.contains('.') || namespace.is_empty() {
        true => name.trim_start_matches('.').into(),
        false => format!("{namespace}.{name}"),
    }
}

/// A decimal that is not valid is read as its bytes, as the specification says.
fn decimal_scale(json: &Value) -> Option<usize> {
    let precision = json["precision"].as_u64().filter(|_| json["logicalType"] == "decimal")?;
    let scale = json.get("scale").map_or(Some(0), Value::as_u64)?;
    (precision > 0 && scale <= precision).then_some(scale as usize)
}

fn without_comments(json: &str) -> Vec<u8> {
    let (mut rest, mut kept, mut in_string) = (json.as_bytes(), Vec::new(), false);
    let past = |rest: &[u8], end: &[u8]| {
        let found = rest[2..].windows(end.len()).position(|window| window == end);
        found.map_or(rest.len(), |at| 2 + at + end.len())
    };
    loop {
        let (len, is_comment) = match rest {
            [] => return kept,
            [b'\\', _, ..] if in_string => (2, false),
            [b'/', b'/', ..] if !in_string => (past(rest, b"\n"), true),
            [b'/', b'*', ..] if !in_string => (past(rest, b"*/"), true),
            [byte, ..] => {
                in_string ^= *byte == b'"';
                (1, false)
            }
        };
        kept.extend_from_slice(if is_comment { b" " } else { &rest[..len] });
        rest = &rest[len..];
    }
}
