//! A producer or a consumer, for as long as one broker knows it.

use std::sync::Arc;

use magnetar_proto::pb;
use tokio::sync::mpsc;

use super::connection::{Connection, ENTRY_OVERHEAD_BYTES, Event, RECEIVE_BUDGET_BYTES};
use crate::fault::{Fault, FaultKind};
use crate::sync::lock;
use crate::wire::frame::{Frame, command};

/// More than the receive budget or a producer's window lets in, so that one attachment never holds
/// up the others on its connection.
const EVENTS: usize = 2 * RECEIVE_BUDGET_BYTES / ENTRY_OVERHEAD_BYTES;

/// The broker is told when it is dropped.
pub struct Attachment {
    pub connection: Arc<Connection>,
    pub id: u64,
    events: mpsc::Receiver<Event>,
    /// Makes the closing command from the attachment's id and a request id.
    close_command: fn(u64, u64) -> Frame,
}

impl Attachment {
    /// The ids in `command` are filled in here.
    pub async fn producer(
        connection: Arc<Connection>,
        command: pb::CommandProducer,
    ) -> Result<(Self, pb::CommandProducerSuccess), Fault> {
        let this = Self::new(connection, |producer_id, request_id| {
            command!(CloseProducer, close_producer: pb::CommandCloseProducer {
                producer_id, request_id, ..Default::default()
            })
        });
        let request = |request_id| command!(Producer, producer: pb::CommandProducer { producer_id: this.id, request_id, ..command });
        let success = this.connection.ask(request, |reply| reply.producer_success).await?;
        Ok((this, success))
    }

    /// The ids and the schema in `command` are filled in here.
    pub async fn consumer(
        connection: Arc<Connection>,
        mut command: pb::CommandSubscribe,
    ) -> Result<Self, Fault> {
        // A consumer with no schema would keep others from giving a new topic its first.
        command.schema = connection.knows_auto_consume.then(|| pb::Schema {
            r#type: pb::schema::Type::AutoConsume.into(),
            ..Default::default()
        });
        let this = Self::new(connection, |consumer_id, request_id| {
            command!(CloseConsumer, close_consumer: pb::CommandCloseConsumer {
                consumer_id, request_id, ..Default::default()
            })
        });
        let request = |request_id| command!(Subscribe, subscribe: pb::CommandSubscribe { consumer_id: this.id, request_id, ..command });
        this.connection.ask(request, |reply| reply.success).await?;
        Ok(this)
    }

    fn new(connection: Arc<Connection>, close_command: fn(u64, u64) -> Frame) -> Self {
        let (id, (sender, events)) = (connection.next_id(), mpsc::channel(EVENTS));
        lock(&connection.recipients).attachments.insert(id, sender);
        Self { connection, id, events, close_command }
    }

    /// An error means that the attachment is over. Cancelling the call loses nothing.
    pub async fn event(&mut self) -> Result<Event, Fault> {
        self.events.recv().await.ok_or_else(|| {
            let ended = lock(&self.connection.recipients).ended.clone();
            ended.unwrap_or_else(|| {
                Fault::new(FaultKind::Busy, "the broker has let go of the topic")
            })
        })
    }

    /// Lets the broker send a consumer this many more messages.
    pub async fn permit(&self, message_permits: u32) -> Result<(), Fault> {
        let flow = command!(Flow, flow: pb::CommandFlow { consumer_id: self.id, message_permits });
        self.connection.send(flow).await
    }

    /// Returns once the broker has dealt with everything sent before, or is gone.
    pub async fn close(mut self) {
        lock(&self.connection.recipients).attachments.remove(&self.id);
        // Unread entries hold receive budget, which reading the reply may need.
        self.events.close();
        while self.events.try_recv().is_ok() {}
        self.connection.request(|request_id| (self.close_command)(self.id, request_id)).await.ok();
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        if lock(&self.connection.recipients).attachments.remove(&self.id).is_none() {
            return;
        }
        let close = (self.close_command)(self.id, self.connection.next_id());
        if let Err(mpsc::error::TrySendError::Full(close)) =
            self.connection.outgoing.try_send(close)
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let connection = self.connection.clone();
            runtime.spawn(async move { connection.send(close).await.ok() });
        }
    }
}
