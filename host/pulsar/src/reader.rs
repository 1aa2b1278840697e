//! Reading one partition in order, entry by entry.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use magnetar_proto::pb;

use crate::client::Client;
use crate::consume::{ChunkAssembler, PartitionState, RawEntry};
use crate::fault::Fault;
use crate::net::{Attachment, Event, Pool};
use crate::subscription::SubscriptionProbe;
use crate::wire::{EntryId, compression};

const PERMITS: u32 = 500;

/// Who reads, and from where.
pub struct ReaderOptions {
    /// For its subscription, which ends with it. No other reader of the partition may have it.
    pub name: String,
    /// The broker may send this entry too, so the caller passes over what it has seen. With `None`,
    /// it begins at the next message to come.
    pub start_at: Option<EntryId>,
}

/// Reads a partition whose producers do not batch. It does not reconnect: after a fault, open
/// another.
pub struct Reader {
    attachment: Attachment,
    partition: Arc<PartitionState>,
    chunks: ChunkAssembler,
    /// How many more messages it may be sent.
    credit: i64,
}

impl Reader {
    /// Connects through `pool`, which others must not share if entries may be left unread. What
    /// compaction has kept is read too.
    pub async fn open(
        client: &Client,
        pool: &Pool,
        partition: &str,
        options: ReaderOptions,
    ) -> Result<Self, Fault> {
        let connection = client.connect_to_owner(partition, pool).await?;
        let subscribe = pb::CommandSubscribe {
            topic: partition.into(),
            subscription: options.name,
            durable: Some(false),
            read_compacted: Some(true),
            start_message_id: options.start_at.map(Into::into),
            ..Default::default()
        };
        Ok(Self {
            attachment: Attachment::consumer(connection, subscribe).await?,
            partition: PartitionState::new(partition),
            chunks: ChunkAssembler::default(),
            credit: 0,
        })
    }

    /// The means to ask the broker from another task.
    pub fn probe(&self) -> SubscriptionProbe {
        SubscriptionProbe::new(&self.attachment)
    }

    /// Returns once the broker has let go of its name, or is gone.
    pub async fn close(self) {
        self.attachment.close().await;
    }

    /// The next entry, with its message unless it is a chunk that does not complete one. Chunks
    /// that never become whole are passed over. Cancelling the call loses nothing.
    pub async fn next_entry(&mut self) -> Result<(EntryId, Option<Message>), Fault> {
        loop {
            if self.credit <= i64::from(PERMITS / 2) {
                self.attachment.permit(PERMITS).await?;
                self.credit += i64::from(PERMITS);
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
    /// Whether geo-replication brought it from another cluster.
    pub fn is_replicated(&self) -> bool {
        self.0.metadata.replicated_from.is_some()
    }

    /// By its writer's clock.
    pub fn publish_time(&self) -> SystemTime {
        let since_epoch = Duration::from_millis(self.0.metadata.publish_time);
        UNIX_EPOCH.checked_add(since_epoch).unwrap_or(UNIX_EPOCH)
    }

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
