//! Backlog quotas, the one policy that no subscription is spared from.

use std::time::Duration;

use penstock_pulsar::{BacklogQuotas, Fault, FaultKind};

use super::KeptTopic;

/// Holds the largest component, or a few snapshots of the largest state.
const LEAST_BYTES: u64 = 256 << 20;
/// A topic's new policy reaches its broker a moment after it is set.
const LOOKS: u32 = 20;
const LOOK_INTERVAL: Duration = Duration::from_millis(250);

fn threat(quotas: BacklogQuotas) -> Option<String> {
    let by_size = quotas
        .bytes
        .filter(|bytes| *bytes < LEAST_BYTES)
        .map(|bytes| format!("by size, of {bytes} bytes"));
    quotas.seconds.map(|seconds| format!("by age, of {seconds} s")).or(by_size)
}

impl KeptTopic {
    /// Lifts a quota that could evict or block the topic, or fails. Only the web service tells of one.
    pub async fn secure_from_quotas(&self) -> Result<(), Fault> {
        let (client, partition) = (&self.client, &self.partition);
        let quota = match client.backlog_quotas(partition).await {
            None => None,
            Some(Ok(quotas)) => threat(quotas),
            Some(Err(cause)) => {
                tracing::warn!(
                    "the web service does not say whether {partition} has a backlog quota: {cause}"
                );
                None
            }
        };
        let Some(quota) = quota else { return Ok(()) };
        let refuse = |cause: &str| {
            let message = format!(
                "it has a backlog quota {quota}, which would evict or block what it keeps, and the \
                 role cannot lift that ({cause}). As the tenant's admin, {}",
                self.advice_on_quotas()
            );
            Fault::new(FaultKind::Fatal, message)
        };
        client.lift_backlog_quotas(partition).await.map_err(|cause| refuse(&cause))?;
        for _ in 0..LOOKS {
            if matches!(client.backlog_quotas(partition).await, Some(Ok(now)) if threat(now).is_none())
            {
                tracing::info!("lifted the backlog quota {quota} for {partition}");
                return Ok(());
            }
            tokio::time::sleep(LOOK_INTERVAL).await;
        }
        Err(refuse("the topic's own policy had no effect"))
    }

    /// Waiting cannot help, because nobody consumes the backlog.
    pub(super) fn over_quota(&self, fault: &Fault) -> Fault {
        let message =
            format!("{}. Nothing is lost. To go on, {}", fault.message, self.advice_on_quotas());
        Fault::new(FaultKind::Fatal, message)
    }

    /// Why messages may be gone from it.
    pub fn causes_of_loss(&self) -> String {
        format!(
            "A message TTL or subscription expiry does that to what an older Penstock stored, and \
             under the subscription mode Prefix. So does any backlog quota that evicts. If there is \
             one, {}",
            self.advice_on_quotas()
        )
    }

    fn advice_on_quotas(&self) -> String {
        format!(
            "lift the quota with `pulsar-admin topicPolicies set-backlog-quota --type message_age \
             --limitTime -1 --policy producer_exception {}` (for one by size, `--type \
             destination_storage --limit -1`), or keep state in a namespace that has none, with \
             --state-namespace",
            self.topic()
        )
    }
}
