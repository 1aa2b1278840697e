//! The schema of each entry, fetched once for each topic and version.
//!
//! A topic that is made again counts its versions from zero. Its consumers have to subscribe again
//! too, so an answer serves only the partitions that had subscribed before it was asked for. The same
//! happens, with no new subscription, when its schemas are deleted by force. So a producer that is new
//! since then has the question asked again.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use futures::future::BoxFuture;
use magnetar_proto::pb;

use super::entry::RawEntry;
use crate::client::Client;
use crate::error::Error;
use crate::schema::TopicSchema;
use crate::sync::lock;
use crate::wire::text::NO_SCHEMA;

const MAX_CACHED: usize = 4096;
const MAX_PRODUCERS: usize = 1024;
/// How far a producer's clock is taken to be behind.
const CLOCK_SKEW: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub enum EntrySchema {
    Bytes,
    Known(Arc<TopicSchema>),
    /// JSON is wanted, and the registry no longer has the entry's version.
    Lost,
}

struct Answer {
    topic: String,
    version: Bytes,
    /// Whose entry it was asked for.
    producer: String,
    schema: Option<pb::Schema>,
    asked: Instant,
}

struct Cached {
    schema: EntrySchema,
    wire: Option<pb::Schema>,
    asked: Instant,
    /// It serves the entries that were published before this time, and those of these producers.
    published_before: u64,
    producers: HashSet<String>,
}

pub struct SchemaCache {
    client: Arc<Client>,
    decodes_to_json: bool,
    /// By topic, then by version. The empty version stands for the latest.
    cache: HashMap<String, HashMap<Bytes, Cached>>,
    fetched: usize,
    request: Option<BoxFuture<'static, Result<Answer, Error>>>,
}

impl SchemaCache {
    pub fn new(client: Arc<Client>, decodes_to_json: bool) -> Self {
        Self { client, decodes_to_json, cache: HashMap::new(), fetched: 0, request: None }
    }

    /// `None` where there is nothing to look up. As in Java, a message with no version is read by
    /// the topic's latest schema.
    fn version(&self, raw: &RawEntry) -> Option<Bytes> {
        let version = raw.metadata.schema_version.clone().unwrap_or_default();
        // A broker fails on a version that is not a 64-bit number.
        (version.len() == 8).then_some(version).or_else(|| {
            let has_none = || raw.metadata.properties.iter().any(|it| it.key == NO_SCHEMA);
            (self.decodes_to_json && !has_none()).then(Bytes::new)
        })
    }

    fn entry(&self, raw: &RawEntry, version: &Bytes) -> Option<&Cached> {
        let entry = self.cache.get(&raw.partition.topic)?.get(version);
        let pb::MessageMetadata { publish_time, producer_name, .. } = &raw.metadata;
        entry.filter(|it| Some(it.asked) >= *lock(&raw.partition.subscribed)).filter(|it| {
            version.is_empty()
                || *publish_time < it.published_before
                || it.producers.contains(producer_name)
        })
    }

    pub fn cached(&self, raw: &RawEntry) -> Option<EntrySchema> {
        let Some(version) = self.version(raw) else { return Some(EntrySchema::Bytes) };
        self.entry(raw, &version).map(|cached| cached.schema.clone())
    }

    /// Afterwards `cached` knows this entry's schema. A cancelled call is taken up by the next.
    pub async fn fetch(&mut self, raw: &RawEntry) -> Result<(), Error> {
        let Some(version) = self.version(raw) else { return Ok(()) };
        loop {
            if let Some(request) = &mut self.request {
                let outcome = request.await;
                self.request = None;
                let answer = outcome?;
                let is_wanted = (&answer.topic, &answer.version, &answer.producer)
                    == (&raw.partition.topic, &version, &raw.metadata.producer_name);
                let subscribed = lock(&raw.partition.subscribed).filter(|_| is_wanted);
                self.remember(answer, subscribed);
                if is_wanted {
                    return Ok(());
                }
            }
            let is_fresh = |cached: &Cached| {
                !version.is_empty() || cached.asked.elapsed() < self.client.discovery_interval
            };
            if self.entry(raw, &version).is_some_and(is_fresh) {
                return Ok(());
            }
            let (client, topic, version) =
                (self.client.clone(), raw.partition.topic.clone(), version.clone());
            let producer = raw.metadata.producer_name.clone();
            self.request = Some(Box::pin(async move {
                let exact = Some(&version).filter(|version| !version.is_empty());
                let task = format!("get the schema of {topic}");
                let asked = Instant::now();
                let schema = client.retrying(task, || client.schema(&topic, exact)).await?;
                Ok(Answer { topic, version, producer, schema, asked })
            }));
        }
    }

    fn remember(&mut self, answer: Answer, subscribed: Option<Instant>) {
        let Answer { topic, version, producer, schema: wire, asked } = answer;
        self.fetched += 1;
        if self.fetched.is_multiple_of(MAX_CACHED) {
            self.cache.clear();
        }
        let versions = self.cache.entry(topic).or_default();
        // A version that has only been deleted is still the one that its entries were written with.
        let still_holds = |old: &Cached| {
            old.wire == wire
                || wire.is_none()
                    && !version.is_empty()
                    && subscribed.is_some_and(|at| old.asked >= at)
        };
        let mut cached = versions.remove(&version).filter(still_holds).unwrap_or_else(|| {
            let schema = match wire.clone().map(TopicSchema::new) {
                Some(Some(schema)) => EntrySchema::Known(Arc::new(schema)),
                None if !version.is_empty() && self.decodes_to_json => EntrySchema::Lost,
                _ => EntrySchema::Bytes,
            };
            Cached { schema, wire, asked, published_before: 0, producers: HashSet::new() }
        });
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        cached.published_before =
            now.saturating_sub(asked.elapsed() + CLOCK_SKEW).as_millis() as u64;
        cached.asked = asked;
        if cached.producers.len() >= MAX_PRODUCERS {
            cached.producers.clear();
        }
        cached.producers.insert(producer);
        versions.insert(version, cached);
    }
}
