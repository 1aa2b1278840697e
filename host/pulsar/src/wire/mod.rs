//! The bytes of Pulsar's protocol.

pub mod compression;
mod entry_id;
pub mod frame;
pub mod single;
pub mod text;

pub use entry_id::EntryId;
