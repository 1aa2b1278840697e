//! What the broker sends outside any request: confirmations, returns and closings.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use amqprs::callbacks::{ChannelCallback, ConnectionCallback};
use amqprs::channel::Channel;
use amqprs::connection::Connection;
use amqprs::error::Error;
use amqprs::{Ack, BasicProperties, Cancel, Close, CloseChannel, Nack, Return};
use async_trait::async_trait;
use tokio::sync::Notify;

pub struct Confirmation {
    pub tag: u64,
    pub covers_earlier: bool,
    pub is_safe: bool,
}

#[derive(Default)]
pub struct Events {
    pub confirmations: Vec<Confirmation>,
    /// The routing keys of messages that reached no queue.
    pub unroutable: Vec<String>,
    /// Why the broker ended the channel, the connection or the subscription.
    pub ended: Option<String>,
}

#[derive(Clone, Default)]
pub(crate) struct Listener(Arc<(Mutex<Events>, Notify)>);

impl Listener {
    pub fn events(&self) -> MutexGuard<'_, Events> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub async fn changed(&self) {
        self.0.1.notified().await;
    }

    fn record(&self, change: impl FnOnce(&mut Events)) {
        change(&mut self.events());
        self.0.1.notify_one();
    }

    fn end(&self, why: String) -> Result<(), Error> {
        self.record(|events| _ = events.ended.get_or_insert(why));
        Ok(())
    }
}

#[async_trait]
impl ConnectionCallback for Listener {
    async fn close(&mut self, _: &Connection, close: Close) -> Result<(), Error> {
        self.end(close.to_string())
    }

    async fn blocked(&mut self, _: &Connection, reason: String) {
        penstock_sdk::log::warn(format_args!("RabbitMQ takes no messages for now: {reason}"));
    }

    async fn unblocked(&mut self, _: &Connection) {}

    async fn secret_updated(&mut self, _: &Connection) {}
}

#[async_trait]
impl ChannelCallback for Listener {
    async fn close(&mut self, _: &Channel, close: CloseChannel) -> Result<(), Error> {
        self.end(close.to_string())
    }

    async fn cancel(&mut self, _: &Channel, _: Cancel) -> Result<(), Error> {
        self.end("the queue was deleted, or has moved".into())
    }

    async fn flow(&mut self, _: &Channel, active: bool) -> Result<bool, Error> {
        Ok(active)
    }

    async fn publish_ack(&mut self, _: &Channel, ack: Ack) {
        let confirmation =
            Confirmation { tag: ack.delivery_tag(), covers_earlier: ack.mutiple(), is_safe: true };
        self.record(|events| events.confirmations.push(confirmation));
    }

    async fn publish_nack(&mut self, _: &Channel, nack: Nack) {
        let confirmation = Confirmation {
            tag: nack.delivery_tag(),
            covers_earlier: nack.multiple(),
            is_safe: false,
        };
        self.record(|events| events.confirmations.push(confirmation));
    }

    async fn publish_return(
        &mut self,
        _: &Channel,
        returned: Return,
        _: BasicProperties,
        _: Vec<u8>,
    ) {
        self.record(|events| events.unroutable.push(returned.routing_key().clone()));
    }
}
