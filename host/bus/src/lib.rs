//! Where records travel and checkpoints rest.

pub mod local;
mod ports;
pub mod pulsar;
mod sync;
mod topics;

pub use ports::*;
