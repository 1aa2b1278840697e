//! The caller's end: entries leave the queue, are joined and decoded, and become batches.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::chunks::ChunkAssembler;
use super::convert::convert;
use super::decode::Decoder;
use super::discovery;
use super::entry::RawEntry;
use super::options::ConsumerOptions;
use super::received::{Received, Unacknowledged};
use super::schemas::SchemaCache;
use super::shared::{Queued, Shared};
use crate::client::Client;
use crate::error::Error;
use crate::sync::lock;
use crate::wire::compression::plain_size;

/// Entries that are ready join a batch until it is about this large.
const BATCH_BYTES: usize = 512 << 10;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(5);

/// Receives from topics and patterns, through any outage. Stops when dropped.
pub struct Consumer {
    shared: Arc<Shared>,
    queue: mpsc::Receiver<Queued>,
    /// Taken from the queue and not yet in a batch. It waits here in case `receive` is cancelled.
    front: Option<Box<RawEntry>>,
    chunks: ChunkAssembler,
    schemas: SchemaCache,
    decodes_to_json: bool,
    on_mixed_keys: Option<fn()>,
    tasks: JoinHandle<()>,
    _stop: DropGuard,
}

impl Consumer {
    /// Returns once every partition that exists now is subscribed to.
    pub async fn subscribe(client: Arc<Client>, options: ConsumerOptions) -> Result<Self, Error> {
        let ConsumerOptions { topics, excluded_from_patterns, decodes_to_json, on_mixed_keys } =
            options;
        let (shared, queue) = Shared::new(client.clone());
        let stop = shared.stop.clone().drop_guard();
        let tasks = discovery::start(shared.clone(), topics, excluded_from_patterns).await?;
        Ok(Self {
            shared,
            queue,
            front: None,
            chunks: ChunkAssembler::default(),
            schemas: SchemaCache::new(client, decodes_to_json),
            decodes_to_json,
            on_mixed_keys,
            tasks,
            _stop: stop,
        })
    }

    /// Waits for a message, and gives it with those that are ready after it. Cancelling the call
    /// loses nothing.
    pub async fn receive(&mut self) -> Result<Received, Error> {
        loop {
            let Some(raw) = self.ready()? else {
                self.wait().await?;
                continue;
            };
            self.schemas.fetch(self.front.insert(raw)).await?;
            if let Some(received) = self.decode_ready()? {
                return Ok(received);
            }
        }
    }

    /// About how many messages wait for the subscription, where the brokers have said.
    pub fn lag(&self) -> Option<u64> {
        self.shared.lag()
    }

    /// Cancelled once messages that were received and are unacknowledged may have gone to another
    /// consumer. A caller that keeps order then drops all that it holds, and asks for a new token.
    pub fn revoked(&self) -> CancellationToken {
        let mut token = lock(&self.shared.revoked);
        if token.is_cancelled() {
            *token = CancellationToken::new();
        }
        token.clone()
    }

    /// Sends the acknowledgements made so far, and leaves the rest to be delivered again.
    pub async fn close(&mut self) {
        self.shared.stop.cancel();
        // Queued entries hold receive budget, which reading the broker's replies may need.
        self.queue.close();
        while self.queue.try_recv().is_ok() {}
        if !self.tasks.is_finished() {
            tokio::time::timeout(CLOSE_TIMEOUT, &mut self.tasks).await.ok();
        }
    }

    /// The next whole entry that needs no waiting.
    fn ready(&mut self) -> Result<Option<Box<RawEntry>>, Error> {
        loop {
            match self.front.take().or_else(|| self.chunks.abandoned()) {
                Some(raw) if raw.is_current() => return Ok(Some(raw)),
                Some(_) => {}
                None => match self.queue.try_recv() {
                    Ok(queued) => self.accept(queued)?,
                    Err(_) => return Ok(None),
                },
            }
        }
    }

    fn accept(&mut self, queued: Queued) -> Result<(), Error> {
        let (raw, _slot) = queued?;
        if !raw.metadata.encryption_keys.is_empty() {
            // Passed on as undecodable, it would lose its keys and could never be read.
            return Err(Error::Failed(format!(
                "{} holds a message with end-to-end encryption, which is not supported",
                raw.partition.name
            )));
        }
        self.front = self.chunks.join(raw);
        Ok(())
    }

    async fn wait(&mut self) -> Result<(), Error> {
        tokio::select! {
            biased;
            queued = self.queue.recv() => {
                let closed = || Error::Failed("the subscription is closed".into());
                self.accept(queued.ok_or_else(closed)?)
            }
            pieces = self.chunks.overdue() => {
                self.front = Some(pieces);
                Ok(())
            }
        }
    }

    /// Decodes the entry at the front and those that are ready after it.
    fn decode_ready(&mut self) -> Result<Option<Received>, Error> {
        let mut decoder = Decoder::new(self.on_mixed_keys.is_some());
        let mut unacknowledged = Unacknowledged::new();
        while let Some(raw) = self.ready()? {
            let size = decoder.size() + plain_size(&raw.metadata, &raw.payload);
            let fits = unacknowledged.is_empty() || size <= BATCH_BYTES;
            let Some(schema) = self.schemas.cached(&raw).filter(|_| fits) else {
                self.front = Some(raw);
                break;
            };
            if unacknowledged.add(&raw) {
                decoder.push(&raw, schema);
            }
        }
        if let Some(report) = self.on_mixed_keys.take_if(|_| decoder.saw_mixed_keys) {
            report();
        }
        let decoded = decoder.finish()?;
        if decoded.batch.is_empty() {
            // An earlier consumer acknowledged every message, though not the entries.
            unacknowledged.acknowledge();
            return Ok(None);
        }
        let (batch, undecodable) = convert(&decoded, self.decodes_to_json);
        unacknowledged.originals = decoded;
        Ok(Some(Received { batch, undecodable, unacknowledged }))
    }
}
