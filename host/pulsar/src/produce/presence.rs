//! Whether a partition is still one of its topic's.

use std::time::{Duration, Instant};

use crate::client::Client;
use crate::fault::{Fault, FaultKind};
use crate::topic::{IfMissing, split_partition_name};

/// Whoever deletes a partitioned topic has this long to make it again. After that it is made as the
/// namespace makes any topic, which by default is with no partitions.
const TIME_TO_REMAKE: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Presence {
    missing_since: Option<Instant>,
    /// A partitioned topic has just counted it among its own.
    is_listed: bool,
}

impl Presence {
    /// Asked before each connection, since some brokers make a partition that belongs to no topic.
    pub async fn is_gone(&mut self, client: &Client, partition: &str) -> Result<bool, Fault> {
        let is_overdue = self.missing_since.is_some_and(|since| since.elapsed() >= TIME_TO_REMAKE);
        let if_missing = if is_overdue { IfMissing::Create } else { IfMissing::Fail };
        match client.has_partition(partition, if_missing).await {
            Err(fault) if fault.kind == FaultKind::NotFound => {
                self.missing_since.get_or_insert_with(Instant::now);
                Err(Fault::new(FaultKind::Busy, "its topic has been deleted; create it again"))
            }
            outcome => {
                let is_there = outcome?;
                self.missing_since = None;
                self.is_listed = is_there && split_partition_name(partition).1.is_some();
                Ok(!is_there)
            }
        }
    }

    /// A partition that is listed and not found is being made or deleted, which is waited out.
    pub fn judge(&self, fault: Fault) -> Fault {
        match fault.kind {
            FaultKind::NotFound if self.is_listed => Fault::new(FaultKind::Busy, fault.message),
            _ => fault,
        }
    }
}
