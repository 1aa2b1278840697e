//! One producer on one partition.

use std::sync::Arc;
use std::time::Instant;

use futures::future::BoxFuture;
use magnetar_proto::pb;
use penstock_record::Batch;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tracing::Instrument;

use super::backlog::Job;
use super::confirmation::Confirmation;
use super::options::ProducerOptions;
use super::sender::{Sender, Stranded};
use crate::client::Client;
use crate::error::Error;

/// The caller bounds the bytes under way. This only bounds the count.
const QUEUED_JOBS: usize = 4096;

/// Takes over the work of a partition that is gone.
pub type Reroute = fn(Arc<Client>, Stranded) -> BoxFuture<'static, ()>;

/// Stores what it is given in one partition, in order, through any outage. Stops when dropped.
pub struct PartitionProducer {
    pub(super) last_used: Instant,
    jobs: mpsc::Sender<Job>,
    /// Each job that is under way holds a clone.
    busy: Arc<()>,
    _task: JoinSet<()>,
}

impl PartitionProducer {
    /// `checks_deduplication`: report it if the broker turns out not to deduplicate.
    pub(super) fn start(
        client: Arc<Client>,
        partition: &str,
        name: &str,
        options: Arc<ProducerOptions>,
        checks_deduplication: bool,
        reroute: Option<Reroute>,
    ) -> Self {
        let (jobs, receiver) = mpsc::channel(QUEUED_JOBS);
        let lease = options.lease.clone();
        let sender =
            Sender::new(partition.into(), name.into(), options, receiver, checks_deduplication);
        let mut task = JoinSet::new();
        let sending = async move {
            if let Some((stranded, reroute)) =
                sender.run(&client, reroute.is_some()).await.zip(reroute)
            {
                reroute(client, stranded).await;
            }
        };
        let guarded = async move {
            match lease {
                Some(lease) => lease.guard(sending).await,
                None => sending.await,
            }
        };
        task.spawn(guarded.in_current_span());
        Self { last_used: Instant::now(), jobs, busy: Arc::default(), _task: task }
    }

    /// Returns once the producer is connected and all earlier records are stored.
    pub async fn flush(&mut self) -> Result<(), Error> {
        self.submit(Arc::default(), Vec::new(), None).await.wait().await.map(drop)
    }

    /// `records` are indices into `batch`.
    pub(super) async fn submit(
        &mut self,
        batch: Arc<Batch>,
        records: Vec<u32>,
        schema: Option<Arc<pb::Schema>>,
    ) -> Confirmation {
        self.last_used = Instant::now();
        let (done, confirmation) = Confirmation::channel();
        // A job that cannot be queued is dropped, which its confirmation reports.
        self.jobs.send(Job { batch, records, schema, done, _busy: self.busy.clone() }).await.ok();
        confirmation
    }

    pub(super) fn is_busy(&self) -> bool {
        Arc::strong_count(&self.busy) > 1
    }
}
