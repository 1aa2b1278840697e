//! Topics and their partitions.

/// What a request does about a topic that does not exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfMissing {
    /// The broker makes it, if its policy allows.
    Create,
    /// It is not made.
    Fail,
}

/// The name that one partition goes by on the wire. A topic with no partitions goes by its own.
pub fn partition_name(topic: &str, partitions: u32, index: u32) -> String {
    if partitions == 0 { topic.into() } else { format!("{topic}-partition-{index}") }
}

/// A partition's topic and index.
pub fn split_partition_name(name: &str) -> (&str, Option<u32>) {
    let split = name.rsplit_once("-partition-");
    split
        .and_then(|(topic, index)| Some((topic, Some(index.parse().ok()?))))
        .unwrap_or((name, None))
}
