//! Taking a state topic over, and writing changes and snapshots to it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use penstock_pulsar::{Access, Batching, Client, EntryId, PartitionProducer, ProducerOptions};

use super::location::Candidates;
use super::{format, log};
use crate::pulsar::identity::{labels, unique_name};
use crate::{BusError, Instance, State, StateChange, StateStore};

/// Keeps the snapshot about as young as the changes after it, for topics whose messages expire.
const SNAPSHOT_INTERVAL: Duration = Duration::from_secs(60);
/// With the next constant, bounds what the next process has to read.
const MESSAGES_BETWEEN_RELEASES: usize = 200;
const BYTES_BETWEEN_RELEASES: usize = 4 << 20;

pub async fn open(
    client: Arc<Client>,
    instance: Instance<'_>,
    prefix: Option<&str>,
) -> Result<(State, Box<dyn StateStore>), BusError> {
    let mut candidates = match prefix {
        Some(prefix) => Candidates::only(prefix, instance.id),
        None => Candidates::of(instance)?,
    };
    let found = candidates.find(&client).await?;
    let options = ProducerOptions {
        batching: Batching::DISABLED,
        access: if found.is_some() { Access::TakeOver } else { Access::FirstEver },
        properties: labels("penstock-state", instance),
        initial_subscription: found.is_none().then(|| log::SUBSCRIPTION.into()),
        ..ProducerOptions::default()
    };
    let mut store = TopicStore {
        client: client.clone(),
        candidates,
        producer_name: unique_name(instance),
        options,
        writer: None,
        state: State::new(),
        last: None,
        snapshot: None,
        // The first snapshot releases what earlier processes wrote.
        unreleased: (MESSAGES_BETWEEN_RELEASES, 0),
    };
    if let Some(partition) = found {
        // The predecessor is fenced off first, so that it cannot write after the reading.
        store.start_writer(partition.clone()).flush().await?;
        let task = format!("read the checkpoints in {partition}");
        (store.state, store.last) =
            client.retrying(task, || log::read(&client, &partition)).await?;
    }
    Ok((store.state.clone(), Box::new(store)))
}

struct Snapshot {
    taken: Instant,
    /// Changes may be written until they add up to the snapshot's own size.
    allowance: usize,
}

struct TopicStore {
    client: Arc<Client>,
    candidates: Candidates,
    producer_name: String,
    options: ProducerOptions,
    /// The partition and its producer. A topic that does not exist is made by the first write.
    writer: Option<(String, PartitionProducer)>,
    state: State,
    last: Option<EntryId>,
    snapshot: Option<Snapshot>,
    /// Messages and bytes written since the last release.
    unreleased: (usize, usize),
}

impl TopicStore {
    fn start_writer(&mut self, partition: String) -> &mut PartitionProducer {
        let (client, options) = (self.client.clone(), self.options.clone());
        let producer = PartitionProducer::new(client, &partition, &self.producer_name, options);
        &mut self.writer.insert((partition, producer)).1
    }

    /// The message to write, and whether it is a snapshot.
    fn next_message(&mut self, changes: &[StateChange]) -> (Vec<u8>, bool) {
        for (key, value) in changes {
            match value {
                Some(value) => self.state.insert(key.clone(), value.clone()),
                None => self.state.remove(key),
            };
        }
        let update =
            format::encode(false, changes.iter().map(|(key, value)| (key, value.as_ref())));
        if let Some(snapshot) = &mut self.snapshot
            && snapshot.taken.elapsed() < SNAPSHOT_INTERVAL
            && snapshot.allowance > update.len()
        {
            snapshot.allowance -= update.len();
            return (update, false);
        }
        let whole = format::encode(true, self.state.iter().map(|(key, value)| (key, Some(value))));
        self.snapshot = Some(Snapshot { taken: Instant::now(), allowance: whole.len() });
        (whole, true)
    }
}

#[async_trait]
impl StateStore for TopicStore {
    async fn apply(&mut self, changes: &[StateChange]) -> Result<(), BusError> {
        if changes.is_empty() {
            return Ok(());
        }
        if self.writer.is_none() {
            let partition = self.candidates.create(&self.client).await?;
            self.start_writer(partition);
        }
        let (message, is_snapshot) = self.next_message(changes);
        let (partition, producer) = self.writer.as_mut().expect("it was started above");
        let stored = producer.send(&message).await?;

        let before = std::mem::replace(&mut self.last, stored);
        self.unreleased = (self.unreleased.0 + 1, self.unreleased.1 + message.len());
        let is_due = self.unreleased.0 > MESSAGES_BETWEEN_RELEASES
            || self.unreleased.1 > BYTES_BETWEEN_RELEASES;
        if let Some(before) = before.filter(|_| is_snapshot && is_due) {
            self.unreleased = (0, 0);
            let (client, partition) = (self.client.clone(), partition.clone());
            // If it fails, the next release covers it.
            tokio::spawn(async move { log::release(&client, &partition, before).await.ok() });
        }
        Ok(())
    }
}
