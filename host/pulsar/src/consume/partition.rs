//! One partition's consumer: it passes entries on, asks for more and sends acknowledgements.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures::StreamExt;
use magnetar_proto::pb;
use pb::command_subscribe::{InitialPosition, SubType};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until};

use super::acks::Acks;
use super::entry::{QueueSlot, RawEntry};
use super::flow::Flow;
use super::shared::Shared;
use super::state::PartitionState;
use crate::error::Error;
use crate::fault::{Fault, FaultKind};
use crate::net::{Attachment, Connection, Event};
use crate::retry::Retry;
use crate::sync::lock;
use crate::topic::IfMissing;
use crate::wire::EntryId;
use crate::wire::frame::command;

/// Acknowledgements are gathered for this long, so that the broker gets fewer commands.
const ACK_INTERVAL: Duration = Duration::from_millis(10);
const LAG_INTERVAL: Duration = Duration::from_secs(2);

pub struct PartitionConsumer {
    pub shared: Arc<Shared>,
    pub state: Arc<PartitionState>,
    pub command: pb::CommandSubscribe,
    pub queue_size: Option<u32>,
    /// It was asked for by its own name, and not as a part of its topic.
    pub is_named: bool,
    /// It was only found, so to miss it is no fault: it is looked for again.
    pub may_be_missing: bool,
    /// Told when the first attempt has worked.
    pub subscribed: Option<oneshot::Sender<()>>,
}

impl PartitionConsumer {
    /// Ends when the consumer stops, or when the partition is gone.
    pub async fn run(mut self) -> Result<(), Error> {
        let shared = self.shared.clone();
        let Shared { client, stop, .. } = &*shared;
        let mut retry = Retry::new(client, format!("consume from {}", self.state.name));
        loop {
            let fault = match stop.run_until_cancelled(self.attach()).await {
                None | Some(Ok(None)) => return Ok(()),
                Some(Ok(Some(attachment))) => {
                    retry.succeeded();
                    *lock(&self.state.subscribed) = Some(std::time::Instant::now());
                    // Should the subscription be made anew, what came meanwhile must not be skipped.
                    self.command.set_initial_position(InitialPosition::Earliest);
                    let subscribed = self.subscribed.take();
                    let outcome = self.serve(attachment, subscribed).await;
                    self.taken_back();
                    match outcome {
                        Ok(()) => continue,
                        Err(fault) => fault,
                    }
                }
                Some(Err(fault)) => fault,
            };
            stop.run_until_cancelled(retry.wait(fault)).await.transpose()?;
        }
    }

    /// `None` if its topic was deleted and is not to be made here, or now has other partitions.
    async fn attach(&self) -> Result<Option<Attachment>, Fault> {
        let (Shared { client, pool, .. }, name) = (&*self.shared, &self.state.name);
        let is_missing = |fault: &Fault| fault.kind == FaultKind::NotFound;
        if self.subscribed.is_none() && !self.is_named {
            match client.has_partition(name, IfMissing::Fail).await {
                Ok(true) => {}
                Err(fault) if !is_missing(&fault) => return Err(fault),
                _ => return Ok(None),
            }
        }
        let attach = async {
            let connection = client.connect_to_owner(name, pool).await?;
            Attachment::consumer(connection, self.command.clone()).await
        };
        match attach.await {
            Err(fault) if is_missing(&fault) && self.may_be_missing => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// Whoever is sent the partition's entries next starts from the first that is unacknowledged.
    fn taken_back(&self) {
        self.state.next_generation(|| lock(&self.shared.revoked).cancel());
    }

    async fn serve(
        &self,
        mut attachment: Attachment,
        subscribed: Option<oneshot::Sender<()>>,
    ) -> Result<(), Fault> {
        let Self { shared, state, .. } = self;
        let (mut flow, mut is_active) = (Flow::new(self.queue_size, state.is_persistent()), true);
        let (connection, id) = (attachment.connection.clone(), attachment.id);
        if !state.is_persistent()
            && let Some(permits) = flow.grant(0, 1)
        {
            // Any answer shows that the broker has the permits, so it drops nothing from here on.
            attachment.permit(permits).await.ok();
            backlog(&connection, id).await;
        }
        subscribed.map(|waiting| waiting.send(()));
        let backlogs = futures::stream::unfold(Duration::ZERO, |delay| {
            let connection = &connection;
            async move {
                tokio::time::sleep(delay).await;
                Some((backlog(connection, id).await, LAG_INTERVAL))
            }
        });
        let mut backlogs = std::pin::pin!(backlogs);
        let mut stopped = std::pin::pin!(shared.stop.cancelled());
        let ids_rise = self.command.sub_type() == SubType::Failover && state.is_persistent();
        let afresh = || (Acks::new(self.command.read_compacted()), None);
        let (mut acks, mut last_entry) = afresh();
        let mut next_ack = Instant::now();
        loop {
            let is_over = shared.stop.is_cancelled() || state.wants_redelivery();
            let partitions = lock(&shared.partitions).len();
            let permits = flow.grant(state.queued.load(SeqCst), partitions);
            // Permits are of no use to a broker that waits for acknowledgements.
            if is_over || permits.is_some() || next_ack <= Instant::now() {
                for command in acks.commands(id, &state.take_acks()) {
                    connection.send(command).await?;
                    next_ack = Instant::now() + ACK_INTERVAL;
                }
            }
            if is_over {
                // Subscribing again brings back all that is unacknowledged, in order.
                attachment.close().await;
                return Ok(());
            }
            if let Some(permits) = permits {
                attachment.permit(permits).await?;
            }
            let has_acks = state.has_acks();
            tokio::select! {
                event = attachment.event() => match event? {
                    Event::Entry(message, entry, budget) => {
                        let entry_id = EntryId::from(&message.message_id);
                        // A broker starts over, and says nothing, if another was briefly active.
                        if ids_rise && Some(entry_id) <= last_entry {
                            self.taken_back();
                            attachment.close().await;
                            return Ok(());
                        }
                        last_entry = Some(entry_id);
                        acks.received(entry_id);
                        let raw = RawEntry::new(state, message, entry);
                        flow.received(raw.messages(), raw.payload.len());
                        let slot = QueueSlot::new(&raw, budget);
                        shared.queue.send(Ok((raw, slot))).await.ok();
                    }
                    Event::Active(now) => {
                        is_active = now;
                        if !is_active {
                            self.taken_back();
                            (acks, last_entry) = afresh();
                        }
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
}

/// In entries.
async fn backlog(connection: &Connection, consumer_id: u64) -> Option<u64> {
    let reply = connection.request(|request_id| {
        command!(ConsumerStats, consumer_stats: pb::CommandConsumerStats { request_id, consumer_id })
    });
    reply.await.ok()?.consumer_stats_response?.msg_backlog
}
