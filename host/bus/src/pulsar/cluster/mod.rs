//! What workers on one cluster share: logs that all of them read, and claims that the broker
//! hands out. Their topics are in one namespace, which no tenant may use.

mod claims;
mod log;
mod member;
mod subscriptions;

pub use claims::{Claims, SHARES};
pub use log::{Appender, Position, Reader};
pub use member::Cluster;
