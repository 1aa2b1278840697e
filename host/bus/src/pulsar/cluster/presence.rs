//! Which workers the broker has a connection to. Each reads the placement topic under its own name,
//! which no second reader can then take.

use std::time::Duration;

use penstock_pulsar::{Fault, IfMissing, Reader, SubscriptionHandle, SubscriptionOptions};

use super::member::Cluster;
use crate::BusError;
use crate::pulsar::prefix::{open_reader, with_prefix};

pub(super) const PLACEMENT: &str = "placement";
const FIRST_SHARE: &str = "share-0";
const RECONNECT_WAIT: Duration = Duration::from_millis(200);

impl Cluster {
    /// Shows this worker as present, for as long as the call is polled.
    pub(super) async fn attend(self, partition: String) {
        loop {
            if let Ok(mut reader) = self.take_name(&partition, &self.member).await {
                while reader.next_entry().await.is_ok() {}
            }
            tokio::time::sleep(RECONNECT_WAIT).await;
        }
    }

    /// `false` also for a moment after the topic has moved, so nothing may rest on it but haste.
    pub async fn is_present(&self, member: &str) -> Result<bool, BusError> {
        let partition = self.partition(PLACEMENT).await?;
        let attempt = || async {
            match self.take_name(&partition, member).await {
                Ok(reader) => reader.close().await,
                Err(fault) if fault.is_consumer_busy() => return Ok(true),
                Err(fault) => return Err(fault),
            }
            Ok(false)
        };
        Ok(self.client.retrying(format!("read {partition}"), attempt).await?)
    }

    async fn take_name(&self, partition: &str, member: &str) -> Result<Reader, Fault> {
        let name = format!("worker-{member}");
        open_reader(&self.client, self.client.shared_pool(), partition, &name, None).await
    }

    /// Whether any worker, of any release, has taken shares here.
    pub async fn has_had_workers(&self) -> Result<bool, BusError> {
        let partition = &self.partition(PLACEMENT).await?;
        let exists = |name: String| async move {
            SubscriptionHandle::exists(&self.client, partition, &name).await
        };
        let attempt = || with_prefix(FIRST_SHARE, exists);
        Ok(self.client.retrying(format!("read {partition}"), attempt).await?)
    }

    /// Whether any is connected now. It may be asked only where some have been.
    pub async fn has_workers(&self) -> Result<bool, BusError> {
        let partition = &self.partition(PLACEMENT).await?;
        // A shared consumer cannot join their failover subscription.
        let join = |name: String| async move {
            let options = SubscriptionOptions { name, ..SubscriptionOptions::default() };
            match SubscriptionHandle::open(&self.client, partition, &options, IfMissing::Fail).await
            {
                Ok(subscription) => subscription.close().await,
                Err(fault) if fault.is_consumer_busy() => return Ok(true),
                Err(fault) => return Err(fault),
            }
            Ok(false)
        };
        let attempt = || with_prefix(FIRST_SHARE, join);
        Ok(self.client.retrying(format!("read {partition}"), attempt).await?)
    }
}
