//! One connection, shared by requests, producers and consumers.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use magnetar_proto::pb;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, BufReader, BufWriter};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::time::{Instant, timeout};

use super::dial::{Login, auth_response};
use super::reply;
use crate::auth::Credentials;
use crate::fault::{Fault, FaultKind};
use crate::sync::lock;
use crate::wire::frame::{self, Frame, command};

/// A pool stops reading its sockets while it holds this much in entries. Flow permits count
/// messages, so they alone cannot bound memory when messages suddenly grow.
pub const RECEIVE_BUDGET_BYTES: usize = 16 << 20;
/// What an entry costs beyond its bytes.
pub const ENTRY_OVERHEAD_BYTES: usize = 1024;

const PING_INTERVAL: Duration = Duration::from_secs(5);
/// With the above, within the 30 s after which a broker gives a silent consumer's share to another.
const SILENCE_LIMIT: Duration = Duration::from_secs(25);
/// A peer that takes no piece of a frame for this long has stopped reading.
const WRITE_TIMEOUT: Duration = Duration::from_secs(60);
const WRITE_PIECE_BYTES: usize = 256 << 10;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// Frames are allowed this much, or more where the broker allows larger messages.
const MIN_FRAME_LIMIT: usize = 8 << 20;

/// What a broker says to one producer or consumer.
pub enum Event {
    Entry(pb::CommandMessage, Bytes, OwnedSemaphorePermit),
    Receipt(pb::CommandSendReceipt),
    SendError(pb::CommandSendError),
    Active(bool),
}

/// Who waits for what the broker sends.
#[derive(Default)]
pub(super) struct Recipients {
    requests: HashMap<u64, oneshot::Sender<Box<pb::BaseCommand>>>,
    pub attachments: HashMap<u64, mpsc::Sender<Event>>,
    /// Why the connection ended.
    pub ended: Option<Fault>,
}

/// Closes when dropped, after writing what it was given.
pub struct Connection {
    pub max_message_bytes: usize,
    pub(super) knows_auto_consume: bool,
    pub(super) outgoing: mpsc::Sender<Frame>,
    pub(super) recipients: Arc<Mutex<Recipients>>,
    ids: AtomicU64,
}

impl Connection {
    pub(super) fn start(login: Login, budget: Arc<Semaphore>) -> Self {
        let Login { stream, address, credentials, max_message_bytes, knows_auto_consume } = login;
        let (outgoing, frames) = mpsc::channel(32);
        let (answers, answer_frames) = mpsc::channel(4);
        let recipients = Arc::<Mutex<Recipients>>::default();
        let reader = Reader { recipients: recipients.clone(), budget, credentials, answers };
        tokio::spawn(async move {
            let (read_half, write_half) = tokio::io::split(stream);
            let limit = MIN_FRAME_LIMIT.max(max_message_bytes + (1 << 20));
            let outcome = tokio::select! {
                outcome = reader.run(read_half, limit) => outcome,
                outcome = write(write_half, frames, answer_frames) => outcome,
            };
            let cause = match outcome {
                Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => error.to_string(),
                _ => "it was closed".into(),
            };
            let message = format!("lost the connection to the broker at {address}: {cause}");
            let ended = Some(Fault::new(FaultKind::Unreachable, message));
            *lock(&reader.recipients) = Recipients { ended, ..Recipients::default() };
        });
        Self { max_message_bytes, knows_auto_consume, outgoing, recipients, ids: AtomicU64::new(0) }
    }

    pub fn is_open(&self) -> bool {
        !self.outgoing.is_closed()
    }

    /// Requests, producers and consumers share one series.
    pub(super) fn next_id(&self) -> u64 {
        self.ids.fetch_add(1, Relaxed)
    }

    pub async fn send(&self, frame: Frame) -> Result<(), Fault> {
        self.outgoing.send(frame).await.map_err(|_| self.loss())
    }

    /// A [`request`](Self::request) whose reply must have the part that `part` takes from it.
    pub async fn ask<T>(
        &self,
        frame: impl FnOnce(u64) -> Frame,
        part: impl FnOnce(pb::BaseCommand) -> Option<T>,
    ) -> Result<T, Fault> {
        let reply = self.request(frame).await?;
        let kind = reply.r#type();
        part(*reply).ok_or_else(|| reply::misfit(kind))
    }

    /// Sends the frame made for a request id, and waits for the reply that quotes it. An error in
    /// any kind of reply is a fault.
    pub async fn request(
        &self,
        frame: impl FnOnce(u64) -> Frame,
    ) -> Result<Box<pb::BaseCommand>, Fault> {
        let (id, (sender, reply)) = (self.next_id(), oneshot::channel());
        {
            let requests = &mut lock(&self.recipients).requests;
            // Requests that were given up on are cleared out whenever the table would grow.
            if requests.len() == requests.capacity() {
                requests.retain(|_, waiting| !waiting.is_closed());
            }
            requests.insert(id, sender);
        }
        let frame = frame(id);
        let round_trip = async {
            self.send(frame).await?;
            reply.await.map_err(|_| self.loss())
        };
        let late = |_| Fault::new(FaultKind::Busy, "the broker did not answer in time");
        let reply = timeout(REQUEST_TIMEOUT, round_trip).await.map_err(late)??;
        reply::failure(&reply).map_or(Ok(reply), Err)
    }

    fn loss(&self) -> Fault {
        let ended = lock(&self.recipients).ended.clone();
        ended.unwrap_or_else(|| {
            Fault::new(FaultKind::Unreachable, "lost the connection to the broker")
        })
    }
}

async fn write(
    stream: impl AsyncWrite + Unpin,
    mut frames: mpsc::Receiver<Frame>,
    mut answers: mpsc::Receiver<Frame>,
) -> io::Result<()> {
    let mut stream = BufWriter::new(stream);
    // Pings also keep the broker from hanging up while reading is paused.
    let mut pings = tokio::time::interval_at(Instant::now() + PING_INTERVAL, PING_INTERVAL);
    pings.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        let frame = tokio::select! {
            Some(answer) = answers.recv() => answer,
            _ = pings.tick() => command!(Ping, ping: pb::CommandPing {}),
            frame = frames.recv() => match frame {
                Some(frame) => frame,
                None => return in_time(stream.shutdown()).await,
            },
        };
        for piece in frame.chunks(WRITE_PIECE_BYTES) {
            in_time(stream.write_all(piece)).await?;
        }
        if frames.is_empty() {
            in_time(stream.flush()).await?;
        }
    }
}

async fn in_time(write: impl Future<Output = io::Result<()>>) -> io::Result<()> {
    timeout(WRITE_TIMEOUT, write).await.map_err(|_| io::Error::other("it stopped reading"))?
}

struct Reader {
    recipients: Arc<Mutex<Recipients>>,
    budget: Arc<Semaphore>,
    credentials: Arc<Credentials>,
    answers: mpsc::Sender<Frame>,
}

impl Reader {
    async fn run(&self, stream: impl AsyncRead + Unpin, limit: usize) -> io::Result<()> {
        let mut stream = BufReader::new(stream);
        loop {
            let frame = timeout(SILENCE_LIMIT, frame::read(&mut stream, limit)).await;
            let (command, entry) = frame.map_err(|_| io::Error::other("it went silent"))??;
            self.dispatch(command, entry).await?;
        }
    }

    async fn dispatch(&self, mut command: Box<pb::BaseCommand>, entry: Bytes) -> io::Result<()> {
        if let Some(message) = command.message.take() {
            let cost = (entry.len() + ENTRY_OVERHEAD_BYTES).min(RECEIVE_BUDGET_BYTES) as u32;
            let room =
                self.budget.clone().acquire_many_owned(cost).await.map_err(io::Error::other)?;
            self.forward(message.consumer_id, Event::Entry(message, entry, room)).await;
        } else if let Some(receipt) = command.send_receipt.take() {
            self.forward(receipt.producer_id, Event::Receipt(receipt)).await;
        } else if let Some(error) = command.send_error.take() {
            self.forward(error.producer_id, Event::SendError(error)).await;
        } else if let Some(change) = command.active_consumer_change.take() {
            self.forward(change.consumer_id, Event::Active(change.is_active())).await;
        } else if let Some(id) = closed_id(&command) {
            lock(&self.recipients).attachments.remove(&id);
        } else if command.ping.is_some() {
            // A full queue already holds an answer.
            self.answers.try_send(command!(Pong, pong: pb::CommandPong {})).ok();
        } else if command.auth_challenge.is_some() {
            let fresh = self.credentials.current().await;
            let fresh = fresh.map_err(|fault| io::Error::other(fault.message))?;
            self.answers.try_send(auth_response(fresh)).ok();
        } else if let Some(id) = request_id(&command)
            && let Some(waiting) = lock(&self.recipients).requests.remove(&id)
        {
            waiting.send(command).ok();
        }
        Ok(())
    }

    async fn forward(&self, id: u64, event: Event) {
        let attachment = lock(&self.recipients).attachments.get(&id).cloned();
        if let Some(attachment) = attachment {
            attachment.send(event).await.ok();
        }
    }
}

fn closed_id(command: &pb::BaseCommand) -> Option<u64> {
    let producer = command.close_producer.as_ref().map(|close| close.producer_id);
    producer.or(command.close_consumer.as_ref().map(|close| close.consumer_id))
}

fn request_id(command: &pb::BaseCommand) -> Option<u64> {
    macro_rules! first_of {
        ($($reply:ident),*) => { None$(.or(command.$reply.as_ref().map(|reply| reply.request_id)))* };
    }
    // A producer that is queued for exclusive access gets a second reply when its turn comes.
    if command.producer_success.as_ref().is_some_and(|success| !success.producer_ready()) {
        return None;
    }
    first_of!(
        success,
        error,
        producer_success,
        lookup_topic_response,
        partition_metadata_response,
        get_topics_of_namespace_response,
        get_schema_response,
        get_or_create_schema_response,
        consumer_stats_response,
        get_last_message_id_response
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::service_url::ServiceUrl;

    #[tokio::test(start_paused = true)]
    async fn a_peer_that_talks_and_never_reads_is_given_up_on() {
        let (near, mut far) = tokio::io::duplex(64);
        tokio::spawn(async move {
            while far.write_all(&command!(Ping, ping: pb::CommandPing {})).await.is_ok() {
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        });
        let login = Login {
            stream: Box::new(near),
            address: "pulsar://127.0.0.1".parse::<ServiceUrl>().unwrap().addresses.remove(0),
            credentials: Arc::new(Credentials::Fixed(pb::AuthData::default())),
            max_message_bytes: 0,
            knows_auto_consume: false,
        };
        let connection = Connection::start(login, Arc::new(Semaphore::new(0)));
        let fault = loop {
            if let Err(fault) = connection.send(vec![0; 1 << 20]).await {
                break fault;
            }
        };
        assert!(fault.message.contains("it stopped reading"), "{}", fault.message);
    }
}
