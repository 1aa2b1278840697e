//! Consuming: a task for each partition fills one queue, from which batches are made.

mod acks;
mod chunks;
mod consumer;
mod convert;
mod decode;
mod discovery;
mod entry;
mod flow;
mod options;
mod partition;
mod received;
mod schemas;
mod shared;
mod state;
#[cfg(test)]
mod tests;

pub use chunks::ChunkAssembler;
pub use consumer::Consumer;
pub use decode::Undecodable;
pub use entry::RawEntry;
pub use options::{ConsumerOptions, ConsumerTopics, TopicFilter};
pub use received::{Received, Unacknowledged};
pub use state::PartitionState;
