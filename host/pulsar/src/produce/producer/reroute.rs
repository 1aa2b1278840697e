//! Records for a partition that is gone, because its topic was made again with other partitions.

use std::sync::Arc;

use futures::StreamExt;
use futures::future::BoxFuture;
use futures::stream::FuturesOrdered;

use super::{Producer, SendRequest};
use crate::client::Client;
use crate::error::Error;
use crate::produce::backlog::Job;
use crate::produce::confirmation::Confirmations;
use crate::produce::options::ProducerOptions;
use crate::produce::sender::Stranded;
use crate::schema::SchemaInfo;
use crate::topic::split_partition_name;

/// Spreads the jobs over the partitions that the topic has now.
pub fn reroute(client: Arc<Client>, stranded: Stranded) -> BoxFuture<'static, ()> {
    Box::pin(run(client, stranded))
}

async fn run(client: Arc<Client>, stranded: Stranded) {
    let Stranded { partition, name, options, waiting, mut jobs } = stranded;
    let topic = split_partition_name(&partition).0;
    tracing::info!("{topic} was made again with other partitions, and its records go to those");
    // The records of several partitions now meet in one, where their sequences would not rise.
    let options = ProducerOptions { uses_record_sequences: false, ..(*options).clone() };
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
