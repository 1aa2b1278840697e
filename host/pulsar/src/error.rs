//! The failures that waiting cannot help.

/// A failure that waiting cannot help. Its text names the cause and, where known, the fix.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The options, the credentials or the topics ask for something that cannot work.
    #[error("{0}")]
    Misconfigured(String),
    /// The work cannot go on.
    #[error("{0}")]
    Failed(String),
    /// A record breaks the rule of `ProducerOptions::uses_record_sequences`.
    #[error("a record lacks its partition or a sequence that rises and is below 2^63")]
    BadSequence,
}
