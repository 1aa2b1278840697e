//! Keeps a task running for every partition that the topics and patterns stand for.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use magnetar_proto::pb::command_subscribe::InitialPosition;
use tokio::sync::oneshot;
use tokio::task::{JoinError, JoinHandle, JoinSet};
use tracing::Instrument;

use super::options::{ConsumerTopics, TopicFilter};
use super::partition::PartitionConsumer;
use super::shared::Shared;
use super::state::PartitionState;
use crate::error::Error;
use crate::retry::Retry;
use crate::sync::lock;
use crate::topic::IfMissing;

/// A topic that has been deleted is often made again at once, and keeps nothing until it has a
/// subscription.
const HURRIED_INTERVAL: Duration = Duration::from_millis(250);
const HURRIED_LOOKS: u32 = 240;

struct Discovery {
    shared: Arc<Shared>,
    excluded_from_patterns: TopicFilter,
    consumers: JoinSet<Result<(), Error>>,
}

/// Returns once the partitions that exist now are subscribed to. The task ends after they close.
pub async fn start(
    shared: Arc<Shared>,
    selections: Vec<ConsumerTopics>,
    excluded_from_patterns: TopicFilter,
) -> Result<JoinHandle<()>, Error> {
    let client = shared.client.clone();
    let mut discovery = Discovery { shared, excluded_from_patterns, consumers: JoinSet::new() };
    let mut subscribed = Vec::new();
    for selection in &selections {
        let task = format!("consume from {}", selection.selector);
        let attempt = || selection.selector.partitions(&client, IfMissing::Create);
        let partitions = client.retrying(task, attempt).await?;
        subscribed.extend(discovery.add(selection, partitions, false));
    }
    let mut pending: FuturesUnordered<_> = subscribed.into_iter().collect();
    while let Some(answer) = pending.next().await {
        // A consumer that ends without an answer has failed, or its topic is gone.
        if answer.is_err()
            && let Some(ended) = discovery.consumers.join_next().await
        {
            outcome(ended)?;
        }
    }
    Ok(tokio::spawn(discovery.run(selections).in_current_span()))
}

fn outcome(ended: Result<Result<(), Error>, JoinError>) -> Result<(), Error> {
    ended.map_err(|error| Error::Failed(format!("a consumer stopped: {error}")))?
}

impl Discovery {
    async fn run(mut self, selections: Vec<ConsumerTopics>) {
        let shared = self.shared.clone();
        if let Some(Err(error)) = shared.stop.run_until_cancelled(self.watch(&selections)).await {
            shared.queue.send(Err(error)).await.ok();
        }
        while self.consumers.join_next().await.is_some() {}
    }

    async fn watch(&mut self, selections: &[ConsumerTopics]) -> Result<(), Error> {
        let client = self.shared.client.clone();
        let mut retry = Retry::new(&client, "look for new topics and partitions".into());
        retry.succeeded();
        let mut hurried_looks = 0_u32;
        loop {
            let interval = match hurried_looks {
                0 => client.discovery_interval,
                _ => client.discovery_interval.min(HURRIED_INTERVAL),
            };
            tokio::select! {
                Some(ended) = self.consumers.join_next() => {
                    outcome(ended)?;
                    if selections.iter().any(|selection| !selection.selector.is_pattern()) {
                        hurried_looks = HURRIED_LOOKS;
                    }
                }
                () = tokio::time::sleep(interval) => {
                    hurried_looks = hurried_looks.saturating_sub(1);
                    let mut failure = None;
                    for selection in selections {
                        match selection.selector.partitions(&client, IfMissing::Fail).await {
                            Ok(partitions) => drop(self.add(selection, partitions, true)),
                            Err(fault) => failure = Some(fault),
                        }
                    }
                    match failure {
                        Some(fault) => retry.wait(fault).await?,
                        None => retry.succeeded(),
                    }
                }
            }
        }
    }

    /// Starts consumers for those that have none. Each receiver is told when its consumer is up.
    fn add(
        &mut self,
        selection: &ConsumerTopics,
        partitions: Vec<String>,
        are_new: bool,
    ) -> Vec<oneshot::Receiver<()>> {
        let (is_pattern, mut started) = (selection.selector.is_pattern(), Vec::new());
        let if_missing = if is_pattern { IfMissing::Fail } else { IfMissing::Create };
        for partition in partitions {
            let state = PartitionState::new(&partition);
            let is_excluded = is_pattern && (self.excluded_from_patterns)(&state.topic);
            let mut known = lock(&self.shared.partitions);
            if is_excluded || known.contains_key(&partition) {
                continue;
            }
            known.insert(partition.clone(), state.clone());

            let mut command = selection.subscription.command(&partition, if_missing);
            command.read_compacted = selection.reads_compacted.then_some(true);
            command.replicate_subscription_state = selection.is_replicated;
            if are_new {
                // What it was sent before it was noticed is not to be skipped.
                command.set_initial_position(InitialPosition::Earliest);
                tracing::info!("found {}", state.name);
            }
            let (sender, receiver) = oneshot::channel();
            let shared = self.shared.clone();
            let consumer = PartitionConsumer {
                shared: shared.clone(),
                state: state.clone(),
                command,
                queue_size: selection.receiver_queue_size,
                is_named: selection.selector.is_partition(),
                may_be_missing: is_pattern || are_new,
                subscribed: Some(sender),
            };
            let task = async move {
                let outcome = consumer.run().await;
                lock(&shared.partitions).remove(&state.name);
                outcome
            };
            self.consumers.spawn(task.in_current_span());
            started.push(receiver);
        }
        started
    }
}
