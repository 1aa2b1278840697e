//! A consumer that asks for no messages.

use std::sync::Arc;
use std::time::Duration;

use magnetar_proto::pb;

use super::options::SubscriptionOptions;
use crate::client::Client;
use crate::fault::{Fault, FaultKind};
use crate::net::{Attachment, Connection, Event};
use crate::topic::IfMissing;
use crate::wire::EntryId;
use crate::wire::frame::command;

/// A broker removes a reader's cursor by name, after it has answered. That must be over before a
/// subscription of the name is made.
pub(crate) const READER_CLEAN_UP: Duration = Duration::from_millis(250);

/// A consumer on one partition that takes no messages. It lasts until it is dropped or its broker
/// lets go of it, and does not reconnect.
pub struct SubscriptionHandle {
    attachment: Attachment,
}

impl SubscriptionHandle {
    /// Joins the subscription, and makes it if need be.
    pub async fn open(
        client: &Client,
        partition: &str,
        options: &SubscriptionOptions,
        if_missing: IfMissing,
    ) -> Result<Self, Fault> {
        let connection = client.connect_to_owner(partition, &client.pool).await?;
        let command = options.command(partition, if_missing);
        let attachment = Attachment::consumer(connection, command).await?;
        Ok(Self { attachment })
    }

    /// Whether the partition has this subscription. Nothing is made, and no consumer is disturbed.
    pub async fn exists(client: &Client, partition: &str, name: &str) -> Result<bool, Fault> {
        // The protocol has no such question, but refuses a reader that takes a subscription's name.
        let command = pb::CommandSubscribe {
            topic: partition.into(),
            subscription: name.into(),
            durable: Some(false),
            force_topic_creation: Some(false),
            ..Default::default()
        };
        let connection = client.connect_to_owner(partition, &client.pool).await?;
        match Attachment::consumer(connection, command).await {
            Ok(reader) => {
                reader.close().await;
                tokio::time::sleep(READER_CLEAN_UP).await;
                Ok(false)
            }
            Err(fault) if fault.message.contains("Durable subscription with the same") => Ok(true),
            Err(fault) if fault.kind == FaultKind::NotFound => Ok(false),
            Err(fault) => Err(fault),
        }
    }

    fn connection(&self) -> &Arc<Connection> {
        &self.attachment.connection
    }

    /// The means to ask the broker from another task.
    pub fn probe(&self) -> SubscriptionProbe {
        SubscriptionProbe::new(&self.attachment)
    }

    /// The entry up to which everything is acknowledged.
    pub async fn acknowledged(&self) -> Result<EntryId, Fault> {
        self.probe().acknowledged().await
    }

    /// Waits until the broker next says whether this is a failover subscription's active consumer.
    /// It says so first on joining. Cancelling the call loses nothing.
    pub async fn active_changed(&mut self) -> Result<bool, Fault> {
        loop {
            if let Event::Active(is_active) = self.attachment.event().await? {
                return Ok(is_active);
            }
        }
    }

    /// Acknowledges everything up to and including `last`. The broker does not answer.
    pub async fn acknowledge_through(&self, last: EntryId) -> Result<(), Fault> {
        let ack = command!(Ack, ack: pb::CommandAck {
            consumer_id: self.attachment.id,
            ack_type: pb::command_ack::AckType::Cumulative.into(),
            message_id: vec![last.into()],
            ..Default::default()
        });
        self.connection().send(ack).await
    }

    /// Removes the subscription. The broker refuses while it has other consumers.
    pub async fn unsubscribe(self) -> Result<(), Fault> {
        let reply = self.connection().request(|request_id| {
            command!(Unsubscribe, unsubscribe: pb::CommandUnsubscribe {
                consumer_id: self.attachment.id, request_id, ..Default::default()
            })
        });
        reply.await.map(drop)
    }

    /// Returns once the broker has dealt with everything sent before, or is gone.
    pub async fn close(self) {
        self.attachment.close().await;
    }
}

/// Asks the broker in the name of a [`SubscriptionHandle`] or a reader, and fails once that is over.
#[derive(Clone)]
pub struct SubscriptionProbe {
    connection: Arc<Connection>,
    consumer_id: u64,
}

impl SubscriptionProbe {
    pub(crate) fn new(consumer: &Attachment) -> Self {
        Self { connection: consumer.connection.clone(), consumer_id: consumer.id }
    }

    /// The partition's last entry, if it has any.
    pub async fn last_entry(&self) -> Result<Option<EntryId>, Fault> {
        Ok(EntryId::from(&self.last_message_id().await?.last_message_id).existing())
    }

    /// The entry up to which everything is acknowledged.
    pub async fn acknowledged(&self) -> Result<EntryId, Fault> {
        let reply = self.last_message_id().await?;
        let too_old =
            || Fault::new(FaultKind::Fatal, "the broker does not tell a subscription's position");
        Ok((&reply.consumer_mark_delete_position.ok_or_else(too_old)?).into())
    }

    async fn last_message_id(&self) -> Result<pb::CommandGetLastMessageIdResponse, Fault> {
        let question = |request_id| {
            command!(GetLastMessageId, get_last_message_id: pb::CommandGetLastMessageId {
                consumer_id: self.consumer_id, request_id
            })
        };
        self.connection.ask(question, |reply| reply.get_last_message_id_response).await
    }
}
