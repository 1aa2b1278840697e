//! The keys that only a source has.

use super::reasons::{NO_ENCRYPTION, NO_JAVA};
use super::section::Section;
use crate::{Batching, Compression, SourceSettings, SpecError};

pub(super) const KEYS: &[&str] = &[
    "sourceType",
    "topicName",
    "schemaType",
    "serdeClassName",
    "batchBuilder",
    "producerConfig",
    "batchSourceConfig",
];

const JAVA_CLIENT: &str = "it tunes the Java client";

pub(super) fn read(top: &mut Section) -> Result<SourceSettings, SpecError> {
    let compressions = [
        ("NONE", Compression::None),
        ("LZ4", Compression::Lz4),
        ("ZLIB", Compression::Zlib),
        ("ZSTD", Compression::Zstd),
        ("SNAPPY", Compression::Snappy),
    ];
    let mut producer = top.section("producerConfig")?;
    let mut batching = producer.section("batchingConfig")?;
    let by_key = by_key(&mut batching)?.or(by_key(&mut producer)?).or(by_key(top)?);
    let settings = SourceSettings {
        topic: top.topic("topicName")?,
        schema_type: top.text("schemaType")?.map(|name| name.to_lowercase()),
        compression: producer.choice("compressionType", &compressions)?.unwrap_or_default(),
        batching: Batching {
            disabled: batching.flag("enabled")? == Some(false),
            by_key: by_key.unwrap_or(false),
            max_messages: batching.count("batchingMaxMessages")?,
            max_bytes: batching.count("batchingMaxBytes")?,
        },
        max_pending_messages: producer.count("maxPendingMessages")?,
    };
    batching.ignore("batchingMaxPublishDelayMs", "a batch is sent as soon as it is read");
    batching.ignore("roundRobinRouterBatchingPartitionSwitchFrequency", JAVA_CLIENT);
    batching.warn_of_unknown_keys();
    producer.refuse("cryptoConfig", NO_ENCRYPTION)?;
    producer.ignore("maxPendingMessagesAcrossPartitions", JAVA_CLIENT);
    producer.ignore("useThreadLocalProducers", JAVA_CLIENT);
    producer.warn_of_unknown_keys();
    top.ignore("serdeClassName", NO_JAVA);
    top.ignore("batchSourceConfig", "a source decides for itself when to look for work");
    Ok(settings)
}

fn by_key(section: &mut Section) -> Result<Option<bool>, SpecError> {
    section.choice("batchBuilder", &[("DEFAULT", false), ("KEY_BASED", true)])
}
