//! Connections to brokers.

mod attachment;
mod connection;
mod dial;
mod pool;
mod reply;
mod tls;

pub use attachment::Attachment;
pub use connection::{Connection, ENTRY_OVERHEAD_BYTES, Event};
pub use dial::{Dialer, Route};
pub use pool::Pool;
