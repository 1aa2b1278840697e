//! What the snapshot and the stream both work with.

use changes_common::Envelope;

use crate::config::{Config, Selection};
use crate::connection::Connection;

/// A reading takes in further rows until it is this large.
pub const READING_BYTES: usize = 256 << 10;

pub struct Session {
    pub config: Config,
    pub selection: Selection,
    pub envelope: Envelope,
    pub connection: Connection,
}
