//! Writing single messages that stay in this cluster, perhaps as a partition's only writer.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use magnetar_proto::pb::{self, CompressionType, ProducerAccessMode as Mode};

use crate::client::Client;
use crate::fault::{Fault, FaultKind};
use crate::net::{Attachment, Event};
use crate::wire::EntryId;
use crate::wire::compression::{self, MAX_MESSAGE_BYTES};
use crate::wire::frame::{self, command};

const RECEIPT_TIMEOUT: Duration = Duration::from_secs(30);
/// In place of a list of clusters, keeps a message out of geo-replication.
const THIS_CLUSTER: &str = "__local__";

/// A writer's claim on its partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Any number of writers. The broker refuses while there is an exclusive one.
    Shared,
    /// Exclusive. It starts a new epoch, and fences off whoever held the partition.
    TakeOver,
    /// Exclusive again in this epoch, unless a later one has started.
    Resume(u64),
}

/// Writes one message at a time, for a [`crate::Reader`]. It does not reconnect: after a fault, or
/// a call that was cancelled, open another.
pub struct Writer {
    attachment: Attachment,
    name: String,
    sequence: u64,
    /// How often the partition has been taken over, less one. The broker keeps this for as long as
    /// the topic exists, whatever becomes of its messages.
    pub epoch: Option<u64>,
}

impl Writer {
    /// Makes the topic if need be. `owner` starts its name, and must be this process's alone.
    pub async fn open(
        client: &Client,
        partition: &str,
        owner: &str,
        access: Access,
    ) -> Result<Self, Fault> {
        let connection = client.connect_to_owner(partition, &client.pool).await?;
        // A new name each time, so that deduplication never takes a message for a repeat.
        let name = format!("{owner}-{:08x}", fastrand::u32(..));
        let attach = |mode: Mode, topic_epoch| {
            let command = pb::CommandProducer {
                topic: partition.into(),
                producer_name: Some(name.clone()),
                user_provided_producer_name: Some(true),
                producer_access_mode: Some(mode.into()),
                topic_epoch,
                ..Default::default()
            };
            Attachment::producer(connection.clone(), command)
        };
        let (attachment, success) = match access {
            Access::Shared => attach(Mode::Shared, None).await,
            Access::TakeOver => attach(Mode::ExclusiveWithFencing, None).await,
            // Fencing throws out a successor before the epoch is looked at. So it is used only
            // against a replicator, or this owner on a connection that the broker thinks is alive.
            Access::Resume(epoch) => match attach(Mode::Exclusive, Some(epoch)).await {
                Err(Fault { kind: FaultKind::Fenced, message })
                    if message.contains("shared producers") || message.contains(owner) =>
                {
                    attach(Mode::ExclusiveWithFencing, Some(epoch)).await
                }
                outcome => outcome,
            },
        }?;
        Ok(Self { attachment, name, sequence: 0, epoch: success.topic_epoch })
    }

    /// Returns once the message is stored, with its last entry.
    pub async fn send(&mut self, message: &[u8]) -> Result<EntryId, Fault> {
        let fatal = |cause: String| Fault::new(FaultKind::Fatal, cause);
        if message.len() > MAX_MESSAGE_BYTES {
            return Err(fatal(format!("a message is over the limit of {MAX_MESSAGE_BYTES} bytes")));
        }
        let payload = compression::compress(CompressionType::Lz4, message)
            .map_err(|error| fatal(format!("compression failed: {error}")))?;
        self.sequence += 1;
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let mut metadata = pb::MessageMetadata {
            producer_name: self.name.clone(),
            sequence_id: self.sequence,
            publish_time: now.as_millis() as u64,
            compression: Some(CompressionType::Lz4.into()),
            uncompressed_size: Some(message.len() as u32),
            replicate_to: vec![THIS_CLUSTER.into()],
            ..Default::default()
        };
        let room = (self.attachment.connection.max_message_bytes / 2).max(1);
        let is_chunked = payload.len() > room;
        if is_chunked {
            metadata.uuid = Some(format!("{}-{}", self.name, self.sequence));
            metadata.num_chunks_from_msg = Some(payload.len().div_ceil(room) as i32);
            metadata.total_chunk_msg_size = Some(payload.len() as i32);
        }
        let mut last = None;
        for (index, chunk) in (0..).zip(payload.chunks(room)) {
            metadata.chunk_id = is_chunked.then_some(index);
            // Compaction keeps the last entry of each key, and so all of these.
            metadata.partition_key = Some(format!("{}-{}-{index}", self.name, self.sequence));
            last = Some(self.send_entry(&metadata, chunk).await?);
        }
        last.ok_or_else(|| fatal("a message is empty".into()))
    }

    async fn send_entry(
        &mut self,
        metadata: &pb::MessageMetadata,
        payload: &[u8],
    ) -> Result<EntryId, Fault> {
        let send = command!(Send, send: pb::CommandSend {
            producer_id: self.attachment.id,
            sequence_id: self.sequence,
            is_chunk: metadata.chunk_id.map(|_| true),
            ..Default::default()
        });
        let round_trip = async {
            self.attachment.connection.send(frame::with_entry(send, metadata, payload)).await?;
            self.attachment.event().await
        };
        let busy = |cause| Fault::new(FaultKind::Busy, cause);
        let answer = tokio::time::timeout(RECEIPT_TIMEOUT, round_trip).await;
        match answer.map_err(|_| busy("the broker sent no receipt in time"))?? {
            Event::Receipt(receipt) if receipt.sequence_id == self.sequence => {
                let id = receipt.message_id.as_ref().map(EntryId::from);
                id.and_then(EntryId::existing).ok_or_else(|| busy("the broker dropped a message"))
            }
            Event::SendError(error) => Err(Fault::from_broker(error.error, &error.message)),
            _ => Err(busy("the broker's receipts came out of order")),
        }
    }

    /// Returns once the broker has let go of it, or is gone.
    pub async fn close(self) {
        self.attachment.close().await;
    }
}
