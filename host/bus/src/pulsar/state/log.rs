//! Reading a state topic, and letting go of the part that a snapshot has replaced.

use std::time::Duration;

use penstock_pulsar::{
    Client, EntryId, Fault, FaultKind, IfMissing, InitialPosition, Reader, ReaderOptions,
    SubscriptionHandle, SubscriptionOptions, SubscriptionType,
};

use super::format;
use crate::State;

/// Nobody consumes from it. Its backlog is what the broker retains.
pub const SUBSCRIPTION: &str = "penstock-state";
const PERMITS: u32 = 500;
const READ_TIMEOUT: Duration = Duration::from_secs(30);

/// Joins the subscription, without creating the topic. Failover lets a successor join while a
/// frozen process is still there.
pub async fn subscribe(client: &Client, partition: &str) -> Result<SubscriptionHandle, Fault> {
    let options = SubscriptionOptions {
        name: SUBSCRIPTION.into(),
        kind: SubscriptionType::Failover,
        initial_position: InitialPosition::Earliest,
        ..SubscriptionOptions::default()
    };
    SubscriptionHandle::open(client, partition, &options, IfMissing::Fail).await
}

/// Lets the broker discard everything up to and including `last`.
pub async fn release(client: &Client, partition: &str, last: EntryId) -> Result<(), Fault> {
    let subscription = subscribe(client, partition).await?;
    subscription.acknowledge_through(last).await?;
    subscription.close().await;
    Ok(())
}

/// The state, and the last entry of the topic.
pub async fn read(client: &Client, partition: &str) -> Result<(State, Option<EntryId>), Fault> {
    let subscription = subscribe(client, partition).await?;
    let (released, Some(last)) = subscription.backlog_bounds().await? else {
        return Ok((State::new(), None));
    };
    if last <= released {
        tracing::warn!(
            "the checkpoints in {partition} have expired or were cleared, so it starts afresh"
        );
        return Ok((State::new(), None));
    }
    let options = ReaderOptions {
        name: format!("{SUBSCRIPTION}-reader-{:x}", fastrand::u64(..)),
        start_at: Some(released),
        initial_position: InitialPosition::Earliest,
        permits: PERMITS,
        refill_at: 0,
    };
    let reader = Reader::beside(&subscription, options).await?;
    let state = replay(reader, released, last).await?.ok_or_else(|| {
        let message = format!(
            "the start of its checkpoints has expired; to start afresh, clear the backlog of its \
             subscription {SUBSCRIPTION}"
        );
        Fault::new(FaultKind::Fatal, message)
    })?;
    Ok((state, Some(last)))
}

async fn replay(
    mut reader: Reader,
    released: EntryId,
    last: EntryId,
) -> Result<Option<State>, Fault> {
    let mut replayed = Replayed::default();
    loop {
        let late = |_| Fault::new(FaultKind::Busy, "the broker did not send its messages in time");
        let next = tokio::time::timeout(READ_TIMEOUT, reader.next_entry());
        let (id, message) = next.await.map_err(late)??;
        // Chunks that never become whole are of a write that was never confirmed.
        if let Some(message) = message.filter(|_| id > released) {
            (message.payload().and_then(|payload| replayed.add(&payload)))
                .map_err(|fault| Fault::new(FaultKind::Fatal, fault))?;
        }
        if id >= last {
            return Ok(replayed.finish());
        }
    }
}

#[derive(Default)]
struct Replayed {
    state: Option<State>,
    has_messages: bool,
}

impl Replayed {
    fn add(&mut self, message: &[u8]) -> Result<(), String> {
        self.has_messages = true;
        format::replay(&mut self.state, message)
    }

    /// `None` for changes with no snapshot before them, which must not pass for an empty state.
    fn finish(self) -> Option<State> {
        if self.has_messages { self.state } else { Some(State::new()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_whose_snapshot_is_gone_are_no_state() {
        let state = State::from([("key".into(), vec![1])]);
        let after = |snapshots: &[bool]| {
            let mut replayed = Replayed::default();
            for &is_snapshot in snapshots {
                let changes = state.iter().map(|(key, value)| (key, Some(value)));
                replayed.add(&format::encode(is_snapshot, changes)).unwrap();
            }
            replayed.finish()
        };
        assert_eq!(after(&[]), Some(State::new()));
        assert_eq!(after(&[false]), None);
        assert_eq!(after(&[false, true, false]), Some(state.clone()));
    }
}
