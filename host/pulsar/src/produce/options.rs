//! How a producer is to publish.

use magnetar_proto::pb::CompressionType as Codec;

use crate::lease::Lease;

/// By default a producer sends batches that are compressed by LZ4.
#[derive(Clone, Default)]
pub struct ProducerOptions {
    /// Applied to each entry.
    pub compression: Compression,
    /// How records are gathered into entries.
    pub batching: Batching,
    /// No entry is begun while this many records of a partition await their receipts.
    pub max_pending_messages: Option<u32>,
    /// Lets a broker that deduplicates drop the records that it has already. Each record then needs
    /// a partition, and a sequence that rises within it. Otherwise the producer numbers them.
    pub uses_record_sequences: bool,
    /// Under `uses_record_sequences`, is told a partition's name if its broker does not deduplicate.
    pub on_deduplication_off: Option<fn(&str)>,
    /// Nothing is sent while it has run out.
    pub lease: Option<Lease>,
    /// Shown in the topic's statistics.
    pub properties: Vec<(String, String)>,
    /// Records whose schema the topic refuses are sent without it.
    pub may_drop_schema: bool,
    /// The subscription that a topic gets if this producer makes it, so that it keeps what it is
    /// sent. If that is refused, nothing is sent. One that somebody else made gets a spare one, if it can.
    pub keeping_subscription: Option<String>,
}

/// An entry holds the records that are ready when it is sent. None waits for a timer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Batching {
    /// One message an entry.
    pub disabled: bool,
    /// One key an entry.
    pub by_key: bool,
    /// For an entry. `None` and zero stand for 1,000.
    pub max_messages: Option<u32>,
    /// For an entry, before compression. `None` and zero stand for 256 KiB.
    pub max_bytes: Option<u32>,
}

/// Pulsar's codecs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Compression {
    None,
    #[default]
    Lz4,
    Zlib,
    Zstd,
    Snappy,
}

impl Compression {
    pub(super) fn codec(self) -> Codec {
        match self {
            Self::None => Codec::None,
            Self::Lz4 => Codec::Lz4,
            Self::Zlib => Codec::Zlib,
            Self::Zstd => Codec::Zstd,
            Self::Snappy => Codec::Snappy,
        }
    }
}
