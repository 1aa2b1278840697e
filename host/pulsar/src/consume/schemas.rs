//! The schema of each entry, fetched once for each topic and version.
//!
//! A topic that is made again counts its versions from zero. Its consumers have to subscribe again
//! too, so an answer serves only the partitions that had subscribed before it was asked for.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use futures::future::BoxFuture;
use magnetar_proto::pb;

use super::entry::RawEntry;
use crate::client::Client;
use crate::error::Error;
use crate::schema::TopicSchema;
use crate::sync::lock;

const MAX_CACHED: usize = 4096;

#[derive(Clone)]
pub enum EntrySchema {
    Bytes,
    Known(Arc<TopicSchema>),
    /// JSON is wanted, and the registry no longer has the entry's version.
    Lost,
}

/// A topic, a version, its schema if there is one, and when that was asked for.
type Answer = (String, Bytes, Option<pb::Schema>, Instant);

pub struct SchemaCache {
    client: Arc<Client>,
    decodes_to_json: bool,
    /// By topic, then by version. The empty version stands for the latest.
    cache: HashMap<String, HashMap<Bytes, (EntrySchema, Instant)>>,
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
        (version.len() == 8).then_some(version).or(self.decodes_to_json.then(Bytes::new))
    }

    fn entry(&self, raw: &RawEntry, version: &Bytes) -> Option<&(EntrySchema, Instant)> {
        let entry = self.cache.get(&raw.partition.topic)?.get(version);
        entry.filter(|(_, asked)| Some(*asked) >= *lock(&raw.partition.subscribed))
    }

    pub fn cached(&self, raw: &RawEntry) -> Option<EntrySchema> {
        let Some(version) = self.version(raw) else { return Some(EntrySchema::Bytes) };
        self.entry(raw, &version).map(|(schema, _)| schema.clone())
    }

    /// Afterwards `cached` knows this entry's schema. A cancelled call is taken up by the next.
    pub async fn fetch(&mut self, raw: &RawEntry) -> Result<(), Error> {
        let Some(version) = self.version(raw) else { return Ok(()) };
        loop {
            if let Some(request) = &mut self.request {
                let outcome = request.await;
                self.request = None;
                let (topic, fetched, schema, asked) = outcome?;
                let is_wanted = (&topic, &fetched) == (&raw.partition.topic, &version);
                self.remember(topic, fetched, schema, asked);
                if is_wanted {
                    return Ok(());
                }
            }
            let is_fresh = |(_, since): &(_, Instant)| {
                !version.is_empty() || since.elapsed() < self.client.discovery_interval
            };
            if self.entry(raw, &version).is_some_and(is_fresh) {
                return Ok(());
            }
            let (client, topic, version) =
                (self.client.clone(), raw.partition.topic.clone(), version.clone());
            self.request = Some(Box::pin(async move {
                let exact = Some(&version).filter(|version| !version.is_empty());
                let task = format!("get the schema of {topic}");
                let asked = Instant::now();
                let schema = client.retrying(task, || client.schema(&topic, exact)).await?;
                Ok((topic, version, schema, asked))
            }));
        }
    }

    fn remember(
        &mut self,
        topic: String,
        version: Bytes,
        wire: Option<pb::Schema>,
        asked: Instant,
    ) {
        let schema = match wire.map(TopicSchema::new) {
            Some(Some(schema)) => EntrySchema::Known(Arc::new(schema)),
            None if !version.is_empty() && self.decodes_to_json => EntrySchema::Lost,
            _ => EntrySchema::Bytes,
        };
        self.fetched += 1;
        if self.fetched.is_multiple_of(MAX_CACHED) {
            self.cache.clear();
        }
        self.cache.entry(topic).or_default().insert(version, (schema, asked));
    }
}
