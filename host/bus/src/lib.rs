//! Where records travel and checkpoints rest.

pub mod local;
mod ports;
pub mod pulsar;
mod sinks_first;
mod sync;
mod topics;

pub use ports::*;
pub use sinks_first::SinksFirst;
