//! The two subscriptions that make a broker keep a topic's messages.
//!
//! The first is the one that Pulsar's compactor uses. A broker spares it from message TTL and from
//! subscription expiry, because it stands for messages that are not compacted yet. Its backlog also
//! keeps the topic from being trimmed or deleted as inactive. Only a compactor can acknowledge on
//! it, so it is moved by removing it and making it again at the topic's end.
//!
//! The second, the keeper, is an ordinary one. It holds the messages while the first is moved.

use penstock_pulsar::{
    EntryId, Fault, FaultKind, IfMissing, InitialPosition, SubscriptionHandle, SubscriptionOptions,
    SubscriptionType,
};

use super::KeptTopic;
use crate::pulsar::prefix::with_prefix;

const COMPACTION: &str = "__compaction";
/// Made and removed again, to learn whether subscriptions may be made.
const TRIAL: &str = "penstock-trial";

/// Each subscription holds the entries after its position.
#[derive(Clone, Copy)]
pub struct Positions {
    pub keeper: EntryId,
    /// `None` where the role may not have that subscription.
    pub compaction: Option<EntryId>,
}

impl KeptTopic {
    /// Makes the subscriptions that are missing. The topic must exist, unless `if_missing` makes it.
    pub async fn retain(&self, if_missing: IfMissing) -> Result<Positions, Fault> {
        let compaction = match self.join(COMPACTION.into(), EARLIEST, if_missing).await {
            Ok(subscription) => Some(position(subscription).await?),
            Err(fault) if fault.required_prefix().is_some() => None,
            Err(fault) => return Err(fault),
        };
        Ok(Positions { keeper: position(self.join_keeper(if_missing).await?).await?, compaction })
    }

    /// Warns where [`Self::retain`] could not do all of its job.
    pub fn warn_if_exposed(&self, positions: Positions) {
        if positions.compaction.is_none() {
            let topic = self.topic();
            tracing::warn!(
                "under the subscription mode Prefix, a message TTL would expire what {topic} keeps: \
                 if its namespace has one, run `pulsar-admin topicPolicies set-message-ttl --ttl 0 \
                 {topic}`"
            );
        }
    }

    /// `false` where it could not be made again, and so is left.
    async fn remove_compaction(&self) -> Result<bool, Fault> {
        match self.join(TRIAL.into(), InitialPosition::Latest, IfMissing::Fail).await {
            // Another process may be on it, and then removes it.
            Ok(trial) => drop(trial.unsubscribe().await),
            Err(fault) if fault.kind == FaultKind::Refused => return Ok(false),
            Err(fault) => return Err(fault),
        }
        self.join(COMPACTION.into(), EARLIEST, IfMissing::Fail).await?.unsubscribe().await?;
        Ok(true)
    }

    /// From now on only the keeper holds what is there already, so a snapshot must follow at once.
    /// Gives the subscription's new position, or `None` where it cannot be moved. Whoever reads the
    /// topic just then makes it again at the start.
    pub async fn retain_from_now(&self) -> Result<Option<EntryId>, Fault> {
        if !self.remove_compaction().await? {
            return Ok(None);
        }
        let made = self.join(COMPACTION.into(), InitialPosition::Latest, IfMissing::Fail).await?;
        position(made).await.map(Some)
    }

    /// Moves the keeper on, to hold what follows `last`.
    pub async fn release_through(&self, last: EntryId) -> Result<(), Fault> {
        let keeper = self.join_keeper(IfMissing::Fail).await?;
        keeper.acknowledge_through(last).await?;
        keeper.close().await;
        Ok(())
    }

    /// Leaves only what follows `last` in the backlog, held by the keeper alone.
    pub async fn shrink_backlog(&self, last: Option<EntryId>) -> Result<(), Fault> {
        if let Some(last) = last {
            self.release_through(last).await?;
        }
        self.remove_compaction().await.map(drop)
    }

    /// Lets the broker discard all of it.
    pub async fn release(&self) -> Result<(), Fault> {
        match self.join(COMPACTION.into(), EARLIEST, IfMissing::Fail).await {
            Err(fault) if fault.required_prefix().is_some() => {}
            joined => joined?.unsubscribe().await?,
        }
        self.join_keeper(IfMissing::Fail).await?.unsubscribe().await
    }

    async fn join_keeper(&self, if_missing: IfMissing) -> Result<SubscriptionHandle, Fault> {
        with_prefix(self.keeper, |name| self.join(name, EARLIEST, if_missing)).await
    }

    async fn join(
        &self,
        name: String,
        initial_position: InitialPosition,
        if_missing: IfMissing,
    ) -> Result<SubscriptionHandle, Fault> {
        let options = SubscriptionOptions {
            // With a prefix the keeper is alone, and this spares it from subscription expiry.
            is_replicated: name != self.keeper && name.ends_with(self.keeper),
            name,
            // A successor can then join while a frozen process is still there.
            kind: SubscriptionType::Failover,
            initial_position,
            ..SubscriptionOptions::default()
        };
        let opened = SubscriptionHandle::open(&self.client, &self.partition, &options, if_missing);
        opened.await.map_err(|fault| match fault.is_subscription_missing() {
            true => self.cannot_subscribe(&options.name, &fault),
            false => fault,
        })
    }

    fn cannot_subscribe(&self, name: &str, fault: &Fault) -> Fault {
        // The keeper is asked for second, and a prefix shows only in its name.
        let names = if name == COMPACTION { vec![name, self.keeper] } else { vec![name] };
        let command = |name| {
            format!(
                "`pulsar-admin topics create-subscription --messageId earliest --subscription {name} {}`",
                self.partition
            )
        };
        let message = format!(
            "its namespace does not let subscriptions be made: run {}, or `pulsar-admin namespaces \
             set-auto-subscription-creation --enable {}` ({})",
            Vec::from_iter(names.into_iter().map(command)).join(" and "),
            self.namespace(),
            fault.message
        );
        Fault::new(fault.kind, message)
    }
}

const EARLIEST: InitialPosition = InitialPosition::Earliest;

async fn position(subscription: SubscriptionHandle) -> Result<EntryId, Fault> {
    let position = subscription.acknowledged().await;
    subscription.close().await;
    position
}
