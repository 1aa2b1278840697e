//! The catalog of workers on a broker: one log that all of them write and read, with snapshots in
//! place of its history, and a topic for each component.

mod compaction;
pub mod components;
mod control;
mod follow;
mod log;
mod replay;
mod start;

pub use control::Control;
pub use log::SharedLog;
pub use start::IfEmpty;
