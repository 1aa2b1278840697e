//! One partition's consumer: it passes entries on, asks for more and sends acknowledgements.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures::StreamExt;
use magnetar_proto::pb;
use pb::command_subscribe::InitialPosition;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until};

use super::entry::{QueueSlot, RawEntry};
use super::flow::Flow;
use super::shared::Shared;
use super::state::PartitionState;
use crate::error::Error;
use crate::fault::{Fault, FaultKind};
use crate::net::{Attachment, Connection, Event};
use crate::retry::Retry;
use crate::sync::lock;
use crate::wire::frame::command;

const ACKS_PER_COMMAND: usize = 1000;
/// Acknowledgements are gathered for this long, so that the broker gets fewer commands.
const ACK_INTERVAL: Duration = Duration::from_millis(10);
const LAG_INTERVAL: Duration = Duration::from_secs(2);

pub struct PartitionConsumer {
    pub shared: Arc<Shared>,
    pub state: Arc<PartitionState>,
    pub command: pb::CommandSubscribe,
    pub queue_size: Option<u32>,
    /// Told when the first attempt has worked.
    pub subscribed: Option<oneshot::Sender<()>>,
}

impl PartitionConsumer {
    /// Ends when the consumer stops, or when a topic that a pattern found is deleted.
    pub async fn run(mut self) -> Result<(), Error> {
        let shared = self.shared.clone();
        let Shared { client, pool, stop, .. } = &*shared;
        let mut retry = Retry::new(client, format!("consume from {}", self.state.name));
        loop {
            let attach = async {
                let connection = client.connect_to_owner(&self.state.name, pool).await?;
                Attachment::consumer(connection, self.command.clone()).await
            };
            let fault = match stop.run_until_cancelled(attach).await {
                None => return Ok(()),
                Some(Ok(attachment)) => {
                    retry.succeeded();
                    self.subscribed.take().map(|waiting| waiting.send(()));
                    // Should the subscription be made anew, what came meanwhile must not be skipped.
                    self.command.set_initial_position(InitialPosition::Earliest);
                    let outcome = self.serve(attachment).await;
                    self.state.generation.fetch_add(1, SeqCst);
                    match outcome {
                        Ok(()) => continue,
                        Err(fault) => fault,
                    }
                }
                Some(Err(fault))
                    if fault.kind == FaultKind::NotFound
                        && !self.command.force_topic_creation() =>
                {
                    return Ok(());
                }
                Some(Err(fault)) => fault,
            };
            stop.run_until_cancelled(retry.wait(fault)).await.transpose()?;
        }
    }

    async fn serve(&self, mut attachment: Attachment) -> Result<(), Fault> {
        let Self { shared, state, .. } = self;
        let (mut flow, mut is_active) = (Flow::new(self.queue_size), true);
        let (connection, id) = (attachment.connection.clone(), attachment.id);
        let backlogs = futures::stream::unfold(Duration::ZERO, |delay| {
            let connection = &connection;
            async move {
                tokio::time::sleep(delay).await;
                Some((backlog(connection, id).await, LAG_INTERVAL))
            }
        });
        let mut backlogs = std::pin::pin!(backlogs);
        let mut stopped = std::pin::pin!(shared.stop.cancelled());
        state.wants_redelivery.store(false, SeqCst);
        let mut next_ack = Instant::now();
        loop {
            let is_over = shared.stop.is_cancelled() || state.wants_redelivery.load(SeqCst);
            let partitions = lock(&shared.partitions).len();
            let permits = flow.grant(state.queued.load(SeqCst), partitions);
            // Permits are of no use to a broker that waits for acknowledgements.
            let is_due = is_over || permits.is_some() || next_ack <= Instant::now();
            if is_due && self.acknowledge(&attachment).await? {
                next_ack = Instant::now() + ACK_INTERVAL;
            }
            if is_over {
                // Subscribing again brings back all that is unacknowledged, in order.
                attachment.close().await;
                return Ok(());
            }
            if let Some(permits) = permits {
                attachment.permit(permits).await?;
            }
            let has_acks = !lock(&state.acks).is_empty();
            tokio::select! {
                event = attachment.event() => match event? {
                    Event::Entry(message, entry, budget) => {
                        let raw = RawEntry::new(state, message, entry);
                        flow.received(raw.messages(), raw.payload.len());
                        let slot = QueueSlot::new(&raw, budget);
                        shared.queue.send(Ok((raw, slot))).await.ok();
                    }
                    Event::Active(now) => {
                        is_active = now;
                        // The consumer that takes over starts from the first unacknowledged entry.
                        state.generation.fetch_add((!now).into(), SeqCst);
                    }
                    Event::Receipt(_) | Event::SendError(_) => {}
                },
                Some(entries) = backlogs.next() => {
                    let records = |entries| (entries as f64 * flow.messages_per_entry()) as u64;
                    *lock(&state.lag) = if is_active { entries.map(records) } else { Some(0) };
                }
                () = state.changed.notified() => {}
                () = sleep_until(next_ack), if has_acks => {}
                () = &mut stopped => {}
            }
        }
    }

    /// Whole entries, one by one: a cumulative acknowledgement could pass one that is not done.
    /// Says whether there were any.
    async fn acknowledge(&self, attachment: &Attachment) -> Result<bool, Fault> {
        let ids = std::mem::take(&mut *lock(&self.state.acks));
        for ids in ids.chunks(ACKS_PER_COMMAND) {
            let ack = command!(Ack, ack: pb::CommandAck {
                consumer_id: attachment.id,
                ack_type: pb::command_ack::AckType::Individual.into(),
                message_id: ids.iter().map(|&id| id.into()).collect(),
                ..Default::default()
            });
            attachment.connection.send(ack).await?;
        }
        Ok(!ids.is_empty())
    }
}

/// In entries.
async fn backlog(connection: &Connection, consumer_id: u64) -> Option<u64> {
    let reply = connection.request(|request_id| {
        command!(ConsumerStats, consumer_stats: pb::CommandConsumerStats { request_id, consumer_id })
    });
    reply.await.ok()?.consumer_stats_response?.msg_backlog
}
