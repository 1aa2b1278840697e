//! The checkpoints of a worker's connectors, seen from outside their instances.

use penstock_pulsar::{IfMissing, partition_name};

use super::member::Cluster;
use crate::pulsar::kept::KeptTopic;
use crate::pulsar::state::{KEEPER, StateLog, peek, state_topic};
use crate::pulsar::subscriptions::unless_absent;
use crate::{BusError, State};

impl Cluster {
    /// The lineage and state that an instance has by now, with no effect on it. `None` where it has no topic.
    pub async fn checkpoints(
        &self,
        uid: &str,
        instance: u32,
    ) -> Result<Option<(String, State)>, BusError> {
        let Some(topic) = self.state_topic(uid, instance, IfMissing::Fail).await? else {
            return Ok(None);
        };
        Ok(peek(&topic, &self.member)
            .await?
            .map(|it| (it.header.lineage.unwrap_or_default(), it.state)))
    }

    /// Replaces what an instance has stored. `name` is its connector's full name. Gives the
    /// state's new lineage.
    pub async fn restore_checkpoints(
        &self,
        name: &str,
        uid: &str,
        instance: u32,
        state: State,
    ) -> Result<String, BusError> {
        let topic = self.state_topic(uid, instance, IfMissing::Create).await?;
        let topic = topic.ok_or_else(|| BusError::Failed("its topic was not made".into()))?;
        let snapshot = StateLog::first_snapshot(&format!("{name}/{instance}"), state);
        let lineage = snapshot.header.lineage.clone().unwrap_or_default();
        StateLog::overwrite(topic, &self.member, snapshot).await.map(|()| lineage)
    }

    /// Lets the broker discard what an instance has stored.
    pub async fn remove_checkpoints(&self, uid: &str, instance: u32) -> Result<(), BusError> {
        if let Some(topic) = self.state_topic(uid, instance, IfMissing::Fail).await? {
            let attempt = || async { unless_absent(topic.release().await) };
            self.client.retrying(format!("let go of {}", topic.partition), attempt).await?;
        }
        Ok(())
    }

    async fn state_topic(
        &self,
        uid: &str,
        instance: u32,
        if_missing: IfMissing,
    ) -> Result<Option<KeptTopic>, BusError> {
        let name = state_topic(&self.state_prefix(uid), instance);
        let attempt = || async {
            let found = async {
                let count = self.client.partition_count(&name, if_missing).await?;
                let partition = partition_name(&name, count, 0);
                let topic = KeptTopic { client: self.client.clone(), partition, keeper: KEEPER };
                topic.retain(if_missing).await.map(|_| Some(topic))
            };
            match if_missing {
                IfMissing::Fail => unless_absent(found.await),
                IfMissing::Create => found.await.map_err(|fault| self.advise(fault)),
            }
        };
        Ok(self.client.retrying(format!("use {name}"), attempt).await?)
    }
}
