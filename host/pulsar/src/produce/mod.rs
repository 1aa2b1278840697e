//! Publishing: a producer spreads records over partitions, and a task for each one sends them.

mod backlog;
mod confirmation;
mod encode;
mod keeper;
mod options;
mod partition;
mod presence;
mod producer;
mod registration;
mod sender;
mod size_limit;

pub use confirmation::Confirmations;
pub use options::{Batching, Compression, ProducerOptions};
pub use producer::{Producer, SendRequest};
