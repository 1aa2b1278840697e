//! Records for a partition that is gone, because its topic was made again with other partitions.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::StreamExt;
use futures::stream::FuturesOrdered;
use tokio::sync::mpsc;

use super::backlog::Job;
use super::confirmation::Confirmations;
use super::options::ProducerOptions;
use super::producer::{Producer, SendRequest};
use crate::client::Client;
use crate::error::Error;
use crate::fault::{Fault, FaultKind};
use crate::schema::SchemaInfo;
use crate::topic::{IfMissing, split_partition_name};

/// Whoever deletes a partitioned topic has this long to make it again. After that it is made as the
/// namespace makes any topic, which by default is with no partitions.
const TIME_TO_REMAKE: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Presence {
    missing_since: Option<Instant>,
    /// A partitioned topic has just counted it among its own.
    is_listed: bool,
}

impl Presence {
    /// Asked before each connection, since some brokers make a partition that belongs to no topic.
    pub async fn is_gone(&mut self, client: &Client, partition: &str) -> Result<bool, Fault> {
        let is_overdue = self.missing_since.is_some_and(|since| since.elapsed() >= TIME_TO_REMAKE);
        let if_missing = if is_overdue { IfMissing::Create } else { IfMissing::Fail };
        match client.has_partition(partition, if_missing).await {
            Err(fault) if fault.kind == FaultKind::NotFound => {
                self.missing_since.get_or_insert_with(Instant::now);
                Err(Fault::new(FaultKind::Busy, "its topic has been deleted; create it again"))
            }
            outcome => {
                let is_there = outcome?;
                self.missing_since = None;
                self.is_listed = is_there && split_partition_name(partition).1.is_some();
                Ok(!is_there)
            }
        }
    }

    /// A partition that is listed and not found is being made or deleted, which is waited out.
    pub fn judge(&self, fault: Fault) -> Fault {
        match fault.kind {
            FaultKind::NotFound if self.is_listed => Fault::new(FaultKind::Busy, fault.message),
            _ => fault,
        }
    }
}

/// Spreads `waiting`, and then `jobs`, over the partitions that the topic has now.
pub async fn reroute(
    client: Arc<Client>,
    partition: &str,
    name: &str,
    options: &ProducerOptions,
    waiting: Vec<Job>,
    jobs: &mut mpsc::Receiver<Job>,
) {
    let topic = split_partition_name(partition).0;
    tracing::info!("{topic} was made again with other partitions, and its records go to those");
    // The records of several partitions now meet in one, where their sequences would not rise.
    let options = ProducerOptions { uses_record_sequences: false, ..options.clone() };
    let name = format!("{name}-{:012x}", fastrand::u64(..1 << 48));
    let mut producer = Producer::new(client, name, options);
    let (mut waiting, mut under_way) = (waiting.into_iter(), FuturesOrdered::new());
    loop {
        let job = match waiting.next() {
            Some(job) => job,
            None => tokio::select! {
                Some((job, outcome)) = under_way.next() => {
                    let Job { done, .. } = job;
                    done.send(outcome).ok();
                    continue;
                }
                job = jobs.recv() => match job {
                    Some(job) => job,
                    None => return,
                },
            },
        };
        let sent = send(&mut producer, topic, &job).await;
        under_way.push_back(async move {
            let stored = async { sent?.wait().await }.await;
            (job, stored.map(|()| None))
        });
    }
}

async fn send(producer: &mut Producer, topic: &str, job: &Job) -> Result<Confirmations, Error> {
    let mut confirmations = Confirmations::default();
    let runs: Vec<_> = job.records.chunk_by(|one, next| one + 1 == *next).collect();
    for run in runs {
        let (schema, start) = (job.schema.clone().map(SchemaInfo), run[0] as usize);
        let request =
            SendRequest { topic, schema, batch: &job.batch, range: start..start + run.len() };
        producer.send(request, &mut confirmations).await?;
    }
    Ok(confirmations)
}
