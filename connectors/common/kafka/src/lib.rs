//! A Kafka client: connections, logins, metadata and record batches.
//!
//! The clients that have consumer groups need C, which a guest's build lacks. `kafka-protocol`
//! gives the messages; its record batches are not used, since they lose repeated headers.

mod cluster;
mod compression;
mod config;
mod connection;
mod dialer;
mod protocol;
pub mod records;
mod sasl;

pub use cluster::{Cluster, Topic};
pub use compression::Codec;
pub use config::{Access, ClientProperties};
pub use connection::{Address, Connection};
pub use dialer::Dialer;
pub use protocol::{check, name};
