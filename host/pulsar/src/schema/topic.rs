//! What it takes to read the messages of one schema.

use std::sync::Arc;

use magnetar_proto::pb;
use penstock_record::Schema;

use super::fields::FieldReader;
use super::info::{SchemaInfo, from_wire, has_separate_key};

/// One version of a topic's schema.
pub struct TopicSchema {
    pub info: SchemaInfo,
    pub described: Schema,
    /// The payload holds both the key and the value.
    pub is_inline: bool,
    pub key_fields: Option<FieldReader>,
    pub value_fields: FieldReader,
}

impl TopicSchema {
    /// `None` for plain bytes.
    pub fn new(wire: pb::Schema) -> Option<Self> {
        let described = from_wire(&wire)?;
        Some(Self {
            is_inline: described.key.is_some() && !has_separate_key(&wire),
            key_fields: described.key.as_ref().map(FieldReader::new),
            value_fields: FieldReader::new(&described.value),
            info: SchemaInfo(Arc::new(wire)),
            described,
        })
    }
}
