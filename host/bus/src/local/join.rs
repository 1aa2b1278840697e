//! Sources and sinks joined in the process. Nothing is stored between them.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use penstock_record::Batch;
use penstock_spec::{ConnectorId, ConnectorSpec};
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use super::dead_letters::DeadLetterFile;
use super::delivery::delivery;
use super::error::not_in_run;
use super::routes::{Distributor, Routes};
use crate::sync::lock;
use crate::{BusError, Delivery, Instance, Publisher, Receipt, Subscriber};

/// In batches. A source bounds the bytes that it has under way.
const QUEUE_LENGTH: usize = 1024;

/// Each instance's end of the join, made up front so that no sink misses the first records.
pub struct Join {
    publishers: Unclaimed<JoinPublisher>,
    subscribers: Unclaimed<JoinSubscriber>,
}

struct Unclaimed<T>(Mutex<HashMap<(ConnectorId, u32), T>>);

impl<T> Unclaimed<T> {
    fn claim(&self, instance: Instance<'_>) -> Option<T> {
        lock(&self.0).remove(&(instance.spec.id.clone(), instance.id))
    }
}

impl Join {
    pub fn new(
        sources: &[&ConnectorSpec],
        sinks: &[&ConnectorSpec],
        dead_letters: impl Fn(&ConnectorSpec) -> Arc<DeadLetterFile>,
        draining: CancellationToken,
    ) -> Result<Self, BusError> {
        let routes = Arc::new(Routes::new(sinks)?);
        let (mut publishers, mut subscribers, mut destinations) =
            (HashMap::new(), HashMap::new(), Vec::new());
        for sink in sinks {
            let queues = (0..sink.parallelism).map(|id| {
                let (sender, receiver) = mpsc::channel(QUEUE_LENGTH);
                subscribers.insert((sink.id.clone(), id), JoinSubscriber(receiver));
                sender
            });
            let (queues, dead_letters) = (queues.collect(), dead_letters(sink));
            destinations.push(Destination {
                queues,
                distributor: Distributor::new(sink),
                dead_letters,
            });
        }
        for source in sources {
            let publisher = JoinPublisher {
                name: source.id.name.clone(),
                topic: source.source.topic.clone(),
                sinks: routes.sinks_for(source.source.topic.as_deref()),
                routes: routes.clone(),
                destinations: destinations.clone(),
                draining: draining.clone(),
            };
            publishers.extend(
                (0..source.parallelism).map(|id| ((source.id.clone(), id), publisher.clone())),
            );
        }
        for (index, sink) in sinks.iter().enumerate() {
            if !publishers.values().any(|publisher| publisher.sinks.contains(&index)) {
                tracing::warn!("{}: no source's topic leads to this sink", sink.id.name);
            }
        }
        Ok(Self {
            publishers: Unclaimed(publishers.into()),
            subscribers: Unclaimed(subscribers.into()),
        })
    }

    pub fn publisher(&self, source: Instance<'_>) -> Result<Box<dyn Publisher>, BusError> {
        Ok(Box::new(self.publishers.claim(source).ok_or_else(|| not_in_run(source))?))
    }

    pub fn subscriber(&self, sink: Instance<'_>) -> Result<Box<dyn Subscriber>, BusError> {
        Ok(Box::new(self.subscribers.claim(sink).ok_or_else(|| not_in_run(sink))?))
    }

    pub fn leave(&self, instance: Instance<'_>) {
        self.publishers.claim(instance);
        self.subscribers.claim(instance);
    }
}

/// The way into one sink.
#[derive(Clone)]
struct Destination {
    queues: Vec<mpsc::Sender<Delivery>>,
    distributor: Distributor,
    dead_letters: Arc<DeadLetterFile>,
}

#[derive(Clone)]
struct JoinPublisher {
    name: String,
    topic: Option<String>,
    /// Where records go that name no topic of their own.
    sinks: Vec<usize>,
    routes: Arc<Routes>,
    destinations: Vec<Destination>,
    draining: CancellationToken,
}

impl JoinPublisher {
    /// Each sink's part of the batch, or a topic that has no sink.
    fn route(&self, batch: Arc<Batch>) -> Result<Vec<(usize, Arc<Batch>)>, String> {
        let unchanged = self.topic.is_none() && batch.iter().all(|r| r.topic().is_none());
        if unchanged {
            return Ok(self.sinks.iter().map(|sink| (*sink, batch.clone())).collect());
        }
        let mut sinks_by_topic = BTreeMap::new();
        let mut parts = vec![Batch::default(); self.destinations.len()];
        for record in batch.iter() {
            let sinks = match record.topic() {
                None => &self.sinks,
                own => sinks_by_topic.entry(own).or_insert_with(|| self.routes.sinks_for(own)),
            };
            let topic = record.topic().or(self.topic.as_deref());
            if sinks.is_empty() {
                return Err(topic.unwrap_or_default().chars().take(256).collect());
            }
            for sink in sinks {
                parts[*sink].push_copy(record).topic(topic);
            }
        }
        Ok(parts
            .into_iter()
            .map(Arc::new)
            .enumerate()
            .filter(|(_, part)| !part.is_empty())
            .collect())
    }
}

#[async_trait]
impl Publisher for JoinPublisher {
    async fn publish(&mut self, batch: Arc<Batch>) -> Result<Receipt, BusError> {
        let parts = match self.route(batch) {
            Ok(parts) => parts,
            Err(topic) => {
                let name = &self.name;
                tracing::warn!("{name}: waiting, because no sink has `{topic}` among its inputs");
                self.draining.cancelled().await;
                return Err(BusError::Stopped);
            }
        };
        let mut confirmations = Vec::new();
        for (sink, part) in parts {
            let Destination { queues, distributor, dead_letters } = &mut self.destinations[sink];
            for (instance, batch) in distributor.shares(part) {
                let (confirm, confirmation) = oneshot::channel();
                let delivery = delivery(batch, dead_letters.clone(), Some(confirm));
                queues[instance].send(delivery).await.map_err(|_| BusError::Stopped)?;
                confirmations.push(confirmation);
            }
        }
        Ok(Box::pin(async move {
            for confirmation in confirmations {
                confirmation.await.map_err(|_| BusError::Stopped)?;
            }
            Ok(())
        }))
    }

    async fn close(&mut self) {
        self.destinations.clear();
    }
}

struct JoinSubscriber(mpsc::Receiver<Delivery>);

#[async_trait]
impl Subscriber for JoinSubscriber {
    async fn next(&mut self) -> Result<Option<Delivery>, BusError> {
        Ok(self.0.recv().await)
    }

    // The sources stop too, and wait to hear of what they have sent.
    fn wind_down(&mut self) -> bool {
        true
    }

    async fn close(&mut self) {
        self.0.close();
    }
}
