//! Schemas, and the reading of messages by them.

mod avro;
mod avro_types;
mod fields;
mod info;
mod json;
mod topic;

pub use fields::FieldReader;
pub use info::{SchemaInfo, has_separate_key, split_pair};
pub use topic::TopicSchema;
