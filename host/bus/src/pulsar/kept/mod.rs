//! Topics whose messages must outlast a namespace's policies, with no rights but produce and consume.
//!
//! Such a topic holds snapshots, and the changes after each. Two subscriptions that nobody consumes
//! from make the broker keep them: see [`retention`].

mod reading;
mod retention;

use std::sync::Arc;
use std::time::Duration;

use penstock_pulsar::{Access, Client, Fault, FaultKind, Writer};

pub use reading::{Contents, Stored};

/// A topic's messages are written anew this often, which keeps them below most quotas by age.
pub const REFRESH_INTERVAL: Duration = Duration::from_secs(600);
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
    pub async fn writer(&self, owner: &str, access: Access) -> Result<Writer, Fault> {
        let opened = Writer::open(&self.client, &self.partition, owner, access).await;
        opened.map_err(|fault| if fault.is_over_quota() { self.over_quota(&fault) } else { fault })
    }

    /// Waiting cannot help, because nobody consumes the backlog.
    fn over_quota(&self, fault: &Fault) -> Fault {
        let message = format!(
            "{}. Nothing is lost. Lift the backlog quota, with {}, or keep state in a namespace \
             that has none, with --state-namespace",
            fault.message,
            self.commands_to_lift_quotas()
        );
        Fault::new(FaultKind::Fatal, message)
    }

    fn commands_to_lift_quotas(&self) -> String {
        let topic = penstock_pulsar::split_partition_name(&self.partition).0;
        let command = format!("pulsar-admin topicPolicies set-backlog-quota {topic}");
        format!(
            "`{command} --type message_age --limitTime 36500d --policy producer_exception` for one \
             by age, or `--limit 1G` in place of the type and the time for one by size"
        )
    }

    /// Why messages may be gone from it.
    pub fn causes_of_loss(&self) -> String {
        format!(
            "A backlog quota that evicts does that; lift it with {}. A message TTL or subscription \
             expiry does it only to what an older Penstock stored, or under the subscription mode \
             Prefix",
            self.commands_to_lift_quotas()
        )
    }
}
