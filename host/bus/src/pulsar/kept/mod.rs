//! Topics whose messages must outlast a namespace's policies, with no rights but produce and consume.
//!
//! Such a topic holds snapshots, and the changes after each. Two subscriptions that nobody consumes
//! from make the broker keep them: see [`retention`].

mod gapless;
mod quota;
mod reading;
mod retention;

use std::sync::Arc;
use std::time::Duration;

use penstock_pulsar::{Access, Client, Fault, Writer, split_partition_name};

use crate::topics::namespace_of;

pub use reading::{Contents, Stored};

/// A topic's messages are written anew this often, which keeps them below most quotas by age.
pub const REFRESH_INTERVAL: Duration = Duration::from_secs(600);
/// How long a stop waits for a move of the subscriptions that is under way.
pub const MOVE_TIME: Duration = Duration::from_secs(10);
/// What a broker stores with each message, roughly.
pub const MESSAGE_OVERHEAD: usize = 200;

#[derive(Clone)]
pub struct KeptTopic {
    pub client: Arc<Client>,
    pub partition: String,
    /// The name of the ordinary one of its two subscriptions.
    pub keeper: &'static str,
}

impl KeptTopic {
    /// The name that admin commands take.
    pub fn topic(&self) -> &str {
        split_partition_name(&self.partition).0
    }

    /// `tenant/namespace`.
    fn namespace(&self) -> &str {
        namespace_of(&self.partition)
    }

    pub async fn writer(&self, owner: &str, access: Access) -> Result<Writer, Fault> {
        let opened = Writer::open(&self.client, &self.partition, owner, access).await;
        opened.map_err(|fault| if fault.is_over_quota() { self.over_quota(&fault) } else { fault })
    }
}
