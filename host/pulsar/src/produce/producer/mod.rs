//! Which partition each record goes to.

mod reroute;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use penstock_record::{Batch, Record};

use super::confirmation::Confirmations;
use super::keeper::Keeper;
use super::options::ProducerOptions;
use super::partition::{PartitionProducer, Reroute};
use crate::client::Client;
use crate::error::Error;
use crate::schema::{SchemaInfo, has_separate_key};
use crate::topic::{IfMissing, partition_name, split_partition_name};
use crate::wire::text::Key;

/// A partition's producer that has had nothing to do for this long is closed.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// Past this many, they are closed sooner: each partition that records name needs one of its own.
const MANY_PRODUCERS: usize = 512;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(5);

/// Neighbouring records of a batch that go to one topic with one schema.
pub struct SendRequest<'a> {
    /// The records' own topics are not looked at.
    pub topic: &'a str,
    /// `None` for plain bytes. The records' own schemas are not looked at.
    pub schema: Option<SchemaInfo>,
    /// Held until the records are stored.
    pub batch: &'a Arc<Batch>,
    /// Under `uses_record_sequences`, these records must all name one partition.
    pub range: Range<usize>,
}

struct Topic {
    partitions: u32,
    checked: Instant,
    /// Keyless records take the partitions in turn.
    turn: u32,
    has_producers: bool,
}

/// Publishes to any topics, through any outage. Stops when dropped.
pub struct Producer {
    client: Arc<Client>,
    name: String,
    options: Arc<ProducerOptions>,
    topics: HashMap<String, Topic>,
    /// By partition and producer name.
    producers: HashMap<(String, String), PartitionProducer>,
    idle_checked: Instant,
}

impl Producer {
    /// Connects to each partition when it is first needed. A broker deduplicates by `name`.
    pub fn new(client: Arc<Client>, name: String, options: ProducerOptions) -> Self {
        let (topics, producers) = Default::default();
        Self {
            client,
            name,
            options: options.into(),
            topics,
            producers,
            idle_checked: Instant::now(),
        }
    }

    /// Looks a topic up, and makes it if need be, so that a fault shows before the first send.
    pub async fn prepare(&mut self, topic: &str) -> Result<(), Error> {
        self.partition_count(topic).await.map(drop)
    }

    async fn partition_count(&mut self, name: &str) -> Result<u32, Error> {
        let client = &self.client;
        let Some(topic) = self.topics.get_mut(name) else {
            let task = format!("publish to {name}");
            if let Some(subscription) = &self.options.keeping_subscription {
                let attempt = || Keeper::new(name.into(), subscription.clone()).may_make(client);
                client.retrying(task.clone(), attempt).await?;
            }
            let partitions =
                client.retrying(task, || client.partition_count(name, IfMissing::Create)).await?;
            let turn = fastrand::u32(..);
            let topic = Topic { partitions, checked: Instant::now(), turn, has_producers: false };
            self.topics.insert(name.into(), topic);
            return Ok(partitions);
        };
        if topic.checked.elapsed() >= client.discovery_interval {
            // The producers report an outage. The count that is known serves until it is over.
            let known = topic.partitions;
            let now = client.partition_count(name, IfMissing::Fail).await.unwrap_or(known);
            if now < known || known == 0 && now > 0 {
                // It was made anew. What is on its way to it must not be overtaken.
                let is_its = |partition: &str| split_partition_name(partition).0 == name;
                for ((partition, _), producer) in &mut self.producers {
                    if is_its(partition) && producer.is_busy() {
                        producer.flush().await?;
                    }
                }
                self.producers.retain(|(partition, _), _| !is_its(partition));
            }
            (topic.partitions, topic.checked) = (now, Instant::now());
        }
        Ok(topic.partitions)
    }

    /// Queues the records after all earlier ones of their partitions, and adds them to
    /// `confirmations`. The caller bounds the bytes that are under way.
    pub async fn send(
        &mut self,
        request: SendRequest<'_>,
        confirmations: &mut Confirmations,
    ) -> Result<(), Error> {
        self.close_idle();
        let partitions = self.partition_count(request.topic).await?;
        let name = match self.options.uses_record_sequences {
            // More partitions route a repeated record elsewhere, where a higher sequence under the
            // same name would have it dropped. Under a new name it is at worst stored twice.
            true => format!("{}/{partitions}/{}", self.name, checked_partition(&request)?),
            false => self.name.clone(),
        };
        let topic = self.topics.get_mut(request.topic).expect("`partition_count` added it");
        topic.turn = topic.turn.wrapping_add(1);
        let (turn, mut is_first) = (topic.turn, !std::mem::replace(&mut topic.has_producers, true));
        for (index, mut records) in self.by_partition(&request, partitions.max(1), turn) {
            if self.options.batching.by_key && !self.options.uses_record_sequences {
                records.sort_by_key(|&record| request.batch.record(record as usize).key());
            }
            let key = (partition_name(request.topic, partitions, index), name.clone());
            let producer = self.producers.entry(key).or_insert_with_key(|(partition, name)| {
                let checks_deduplication =
                    std::mem::take(&mut is_first) && self.options.uses_record_sequences;
                // Records that name one partition go nowhere else.
                let reroutes = split_partition_name(request.topic).1.is_none();
                PartitionProducer::start(
                    self.client.clone(),
                    partition,
                    name,
                    self.options.clone(),
                    checks_deduplication,
                    reroutes.then_some(reroute::reroute as Reroute),
                )
            });
            let schema = request.schema.clone().map(|schema| schema.0);
            confirmations.push(producer.submit(request.batch.clone(), records, schema).await);
        }
        Ok(())
    }

    fn by_partition(
        &self,
        request: &SendRequest<'_>,
        partitions: u32,
        turn: u32,
    ) -> HashMap<u32, Vec<u32>> {
        let indices = request.range.start as u32..request.range.end as u32;
        if partitions == 1 {
            return HashMap::from([(0, indices.collect())]);
        }
        let binary_key = request.schema.as_ref().is_some_and(|schema| has_separate_key(&schema.0));
        let mut shares = vec![Vec::new(); partitions as usize];
        for index in indices {
            let record = request.batch.record(index as usize);
            let partition = match (record.key(), record.sequence()) {
                (Some(key), _) => {
                    self.client.key_hash.partition(&Key::new(key, binary_key).text, partitions)
                }
                // A repeat has to meet the original to be known for one.
                (None, Some(sequence)) if self.options.uses_record_sequences => {
                    (sequence % u64::from(partitions)) as u32
                }
                (None, _) => turn % partitions,
            };
            shares[partition as usize].push(index);
        }
        (0..).zip(shares).filter(|(_, share)| !share.is_empty()).collect()
    }

    /// Only a producer with nothing under way is closed, so its successor cannot overtake it.
    fn close_idle(&mut self) {
        let idle = if self.producers.len() > MANY_PRODUCERS {
            Duration::from_secs(1)
        } else {
            IDLE_TIMEOUT
        };
        if self.idle_checked.elapsed() >= idle {
            self.idle_checked = Instant::now();
            // Only a new connection shows whether the keeping subscription is still there.
            let may_stay = self.options.keeping_subscription.is_none();
            self.producers.retain(|_, producer| {
                producer.is_busy() || may_stay && producer.last_used.elapsed() < idle
            });
            if self.topics.len() > MANY_PRODUCERS {
                self.topics.retain(|_, topic| topic.checked.elapsed() < IDLE_TIMEOUT);
            }
        }
    }

    /// Waits a few seconds for what is under way, and disconnects.
    pub async fn close(&mut self) {
        let busy = self.producers.values_mut().filter(|producer| producer.is_busy());
        let flushed = futures::future::join_all(busy.map(PartitionProducer::flush));
        tokio::time::timeout(CLOSE_TIMEOUT, flushed).await.ok();
        self.producers.clear();
    }
}

/// The broker would silently drop a record whose sequence does not rise.
fn checked_partition<'a>(request: &SendRequest<'a>) -> Result<&'a str, Error> {
    let records = request.range.clone().map(|index| request.batch.record(index));
    let mut previous = None;
    let rises = records.map(Record::sequence).all(|sequence| {
        std::mem::replace(&mut previous, sequence) < sequence
            && sequence <= Some(i64::MAX.cast_unsigned())
    });
    let first = request.batch.record(request.range.start);
    first.partition().filter(|_| rises).ok_or(Error::BadSequence)
}
