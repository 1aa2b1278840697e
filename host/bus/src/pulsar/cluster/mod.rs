//! What workers on one cluster share: logs that all of them read, and claims that the broker
//! hands out. Their topics are in one namespace, which no tenant may use.

mod checkpoints;
mod claims;
mod log;
mod member;
mod notices;
mod presence;

pub use claims::{Claims, SHARES};
pub use log::{Log, LogReader};
pub use member::Cluster;
pub use notices::{NoticeReader, Notices};
