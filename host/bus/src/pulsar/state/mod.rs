//! An instance's checkpoints, in a topic of its own that only its newest process can write.
//!
//! The topic compacts itself, which needs no admin rights: a subscription retains the messages
//! since a recent snapshot, and is moved on as newer snapshots are stored.

mod format;
mod location;
mod log;
mod store;

pub use location::{is_state_topic, state_topic};
pub use log::SUBSCRIPTION;
pub use store::open;
