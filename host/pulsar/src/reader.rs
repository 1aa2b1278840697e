//! Reading one partition in order, entry by entry.

use std::sync::Arc;

use magnetar_proto::pb;

use crate::client::Client;
use crate::consume::{ChunkAssembler, PartitionState, RawEntry};
use crate::fault::Fault;
use crate::net::{Attachment, Connection, Event, Pool};
use crate::subscription::{InitialPosition, SubscriptionHandle};
use crate::wire::{EntryId, compression};

/// Where a reader begins, and how far it reads ahead.
pub struct ReaderOptions {
    /// For its subscription, which ends with it. No other reader of the partition may have it.
    pub name: String,
    /// The broker may send this entry too, so the caller passes over what it has seen.
    pub start_at: Option<EntryId>,
    /// Where `start_at` is `None`.
    pub initial_position: InitialPosition,
    /// It asks for `permits` more messages whenever the broker may send no more than `refill_at`.
    pub permits: u32,
    /// See `permits`.
    pub refill_at: u32,
}

/// Reads a partition whose producers do not batch. It does not reconnect: after a fault, open
/// another.
pub struct Reader {
    attachment: Attachment,
    partition: Arc<PartitionState>,
    chunks: ChunkAssembler,
    options: ReaderOptions,
    /// How many more messages it may be sent.
    credit: i64,
}

impl Reader {
    /// Connects through `pool`, and makes the topic if need be.
    pub async fn open(
        client: &Client,
        pool: &Pool,
        partition: &str,
        options: ReaderOptions,
    ) -> Result<Self, Fault> {
        Self::attach(client.connect_to_owner(partition, pool).await?, partition, options).await
    }

    /// Reads the handle's partition on the handle's connection. Others share that, so the caller
    /// must not leave it unread.
    pub async fn beside(
        handle: &SubscriptionHandle,
        options: ReaderOptions,
    ) -> Result<Self, Fault> {
        Self::attach(handle.connection().clone(), &handle.partition, options).await
    }

    async fn attach(
        connection: Arc<Connection>,
        partition: &str,
        options: ReaderOptions,
    ) -> Result<Self, Fault> {
        let subscribe = pb::CommandSubscribe {
            topic: partition.into(),
            subscription: options.name.clone(),
            durable: Some(false),
            start_message_id: options.start_at.map(Into::into),
            initial_position: Some(options.initial_position.to_wire()),
            ..Default::default()
        };
        Ok(Self {
            attachment: Attachment::consumer(connection, subscribe).await?,
            partition: PartitionState::new(partition),
            chunks: ChunkAssembler::default(),
            options,
            credit: 0,
        })
    }

    /// The next entry, with its message unless it is a chunk that does not complete one. Chunks
    /// that never become whole are passed over. Cancelling the call loses nothing.
    pub async fn next_entry(&mut self) -> Result<(EntryId, Option<Message>), Fault> {
        loop {
            if self.credit <= self.options.refill_at.into() {
                self.attachment.permit(self.options.permits).await?;
                self.credit += i64::from(self.options.permits);
            }
            let Event::Entry(message, entry, _) = self.attachment.event().await? else { continue };
            let raw = RawEntry::new(&self.partition, message, entry);
            self.credit -= raw.messages();
            while self.chunks.abandoned().is_some() {}
            return Ok((raw.id, self.chunks.join(raw).map(Message)));
        }
    }
}

/// A whole message, as a [`Reader`] gives it.
pub struct Message(Box<RawEntry>);

impl Message {
    /// Its bytes, decompressed, or how it is damaged.
    pub fn payload(&self) -> Result<Vec<u8>, String> {
        if let Some(damage) = self.0.damage {
            return Err(damage.into());
        }
        let mut plain = Vec::new();
        compression::decompress(&self.0.metadata, &self.0.payload, &mut plain)?;
        Ok(plain)
    }
}
