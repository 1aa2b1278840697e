//! What a consumer is to receive, and in which form.

use crate::selector::TopicSelector;
use crate::subscription::SubscriptionOptions;

/// A test of a topic's full name.
pub type TopicFilter = Box<dyn Fn(&str) -> bool + Send + Sync>;

/// What a consumer is to receive, and in which form.
pub struct ConsumerOptions {
    /// A topic that is named is made if need be. A partition that several select is read once.
    pub topics: Vec<ConsumerTopics>,
    /// The topics that are left alone though a pattern matches them.
    pub excluded_from_patterns: TopicFilter,
    /// Keys and values that have a schema arrive as JSON text.
    pub decodes_to_json: bool,
    /// Is called once, at the first entry that holds several keys and has no ordering key. A
    /// Key_Shared subscription cannot keep such keys in order.
    pub on_mixed_keys: Option<fn()>,
}

/// A topic or a pattern, with what applies to its partitions alone.
pub struct ConsumerTopics {
    /// Looked up again at the client's discovery interval.
    pub selector: TopicSelector,
    /// The most messages to ask for ahead, for each partition. By default it follows their rate.
    pub receiver_queue_size: Option<u32>,
    /// The same on every partition. One that appears later is read from its start.
    pub subscription: SubscriptionOptions,
    /// Leaves out the messages that compaction has superseded. Only for a failover subscription.
    pub reads_compacted: bool,
    /// Whether other clusters follow the subscription's position. `None` leaves that as it is.
    pub is_replicated: Option<bool>,
}
