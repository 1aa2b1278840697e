//! Joins by topic name between connectors that come and go, as they do on a worker.

use std::collections::{BTreeMap, HashMap};
use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use penstock_pulsar::TopicSelector;
use penstock_record::Batch;
use penstock_spec::{ConnectorId, ConnectorSpec, full_topic_name};
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use super::blocking::blocking;
use super::checkpoints::Checkpoints;
use super::dead_letters::DeadLetterFile;
use super::error::not_in_run;
use super::sink_queue::{Confirmation, QueueSubscriber, SinkQueue};
use crate::topics::selectors;
use crate::{
    Bus, BusError, Instance, Publisher, Receipt, Sequences, State, StateStore, Subscriber,
};

const MAX_CACHED_ROUTES: usize = 1024;
/// How often a source that is stopping checks that its sinks still run.
const SINK_CHECK: Duration = Duration::from_millis(100);

type Sinks = HashMap<ConnectorId, (Vec<TopicSelector>, Arc<SinkQueue>)>;

#[derive(Clone)]
pub struct DynamicJoin {
    sinks: watch::Sender<Sinks>,
    /// An instance's scope is `OWNER/INSTANCE`.
    pub checkpoints: Checkpoints,
    dead_letter_dir: PathBuf,
}

impl DynamicJoin {
    pub fn open(state_dir: &Path) -> Result<Self, BusError> {
        Ok(Self {
            sinks: watch::Sender::default(),
            checkpoints: Checkpoints::open(Some(state_dir))?,
            dead_letter_dir: state_dir.join("dead-letters"),
        })
    }

    /// From now on its topics' records wait for this sink, whether or not it runs.
    pub fn declare(&self, sink: &ConnectorSpec) -> Result<(), BusError> {
        let inputs = selectors(&sink.sink.inputs)?;
        let dir = self.dead_letter_dir.join(&sink.id.tenant).join(&sink.id.namespace);
        let made = DirBuilder::new().recursive(true).mode(0o700).create(&dir);
        // Declared even so, or its records would pass it by.
        self.sinks.send_modify(|sinks| {
            let new = || (Vec::new(), SinkQueue::new(DeadLetterFile::new(&dir, &sink.id)));
            sinks.entry(sink.id.clone()).or_insert_with(new).0 = inputs;
        });
        made.map_err(|error| BusError::Failed(format!("cannot make {}: {error}", dir.display())))
    }

    /// A source whose records still waited for the sink fails, and so reads them again.
    pub fn withdraw(&self, sink: &ConnectorId) {
        self.sinks
            .send_if_modified(|sinks| sinks.remove(sink).map(|(_, queue)| queue.close()).is_some());
    }

    /// `owner` names the connector's checkpoints. `draining` ends its wait for a sink.
    pub fn bus(&self, owner: &str, draining: CancellationToken) -> Box<dyn Bus> {
        Box::new(ConnectorBus { join: self.clone(), owner: owner.into(), draining })
    }

    pub async fn remove_checkpoints(&self, owner: &str) -> Result<(), BusError> {
        let (checkpoints, prefix) = (self.checkpoints.clone(), format!("{owner}/"));
        blocking(move || checkpoints.remove(&prefix)).await
    }
}

struct ConnectorBus {
    join: DynamicJoin,
    owner: String,
    draining: CancellationToken,
}

#[async_trait]
impl Bus for ConnectorBus {
    async fn publisher(
        &self,
        source: Instance<'_>,
        _: Sequences<'_>,
    ) -> Result<Box<dyn Publisher>, BusError> {
        Ok(Box::new(TopicPublisher {
            id: source.spec.id.clone(),
            topic: source.spec.source.topic.clone(),
            sinks: self.join.sinks.subscribe(),
            routes: HashMap::new(),
            draining: self.draining.clone(),
        }))
    }

    async fn subscriber(
        &self,
        sink: Instance<'_>,
        _: bool,
    ) -> Result<Box<dyn Subscriber>, BusError> {
        let queue = self.join.sinks.borrow().get(&sink.spec.id).map(|(_, queue)| queue.clone());
        Ok(Box::new(QueueSubscriber::new(
            queue.ok_or_else(|| not_in_run(sink))?,
            sink.spec,
            sink.id,
        )))
    }

    async fn state(&self, of: Instance<'_>) -> Result<(State, Box<dyn StateStore>), BusError> {
        self.join.checkpoints.load(format!("{}/{}", self.owner, of.id))
    }
}

struct TopicPublisher {
    id: ConnectorId,
    topic: Option<String>,
    sinks: watch::Receiver<Sinks>,
    /// By topic, as the source spells it.
    routes: HashMap<String, Vec<Arc<SinkQueue>>>,
    draining: CancellationToken,
}

impl TopicPublisher {
    /// Waits until the topic has a sink.
    async fn queues(&mut self, typed: Option<&str>) -> Result<Vec<Arc<SinkQueue>>, BusError> {
        if self.sinks.has_changed().unwrap_or(false) || self.routes.len() > MAX_CACHED_ROUTES {
            self.routes.clear();
        }
        if let Some(known) = typed.and_then(|typed| self.routes.get(typed)) {
            return Ok(known.clone());
        }
        let Some((typed, topic)) = typed.zip(typed.and_then(full_topic_name)) else {
            let message = "a record names no valid topic, and the source has none: set topicName";
            return Err(BusError::Misconfigured(message.into()));
        };
        let mut has_warned = false;
        loop {
            let found: Vec<_> = (self.sinks.borrow_and_update().values())
                .filter(|(inputs, _)| inputs.iter().any(|input| input.matches(&topic)))
                .map(|(_, queue)| queue.clone())
                .collect();
            if !found.is_empty() {
                self.routes.insert(typed.into(), found.clone());
                return Ok(found);
            }
            if !std::mem::replace(&mut has_warned, true) {
                tracing::warn!(
                    "{}: waiting, because no sink has `{topic:.256}` among its inputs",
                    self.id
                );
            }
            let changed = self.draining.run_until_cancelled(self.sinks.changed()).await;
            changed.and_then(Result::ok).ok_or(BusError::Stopped)?;
            self.routes.clear();
        }
    }
}

#[async_trait]
impl Publisher for TopicPublisher {
    async fn publish(&mut self, batch: Arc<Batch>) -> Result<Receipt, BusError> {
        let default = self.topic.clone();
        let mut by_topic = BTreeMap::<_, Batch>::new();
        for record in batch.iter() {
            let topic = record.topic().or(default.as_deref());
            by_topic.entry(topic).or_default().push_copy(record).topic(topic);
        }
        let (report_loss, mut losses) = mpsc::channel(1);
        let mut awaited = Vec::new();
        for (topic, part) in by_topic {
            let part = Arc::new(part);
            for queue in self.queues(topic).await? {
                queue.add(part.clone(), Confirmation::new(report_loss.clone()));
                awaited.push(queue);
            }
        }
        let draining = self.draining.clone();
        let sink_stopped = async move {
            draining.cancelled().await;
            while awaited.iter().all(|queue| queue.has_subscribers()) {
                tokio::time::sleep(SINK_CHECK).await;
            }
        };
        Ok(Box::pin(async move {
            tokio::select! {
                biased;
                loss = losses.recv() => match loss {
                    None => Ok(()),
                    Some(()) => Err(BusError::Failed("a sink was deleted before it had the records".into())),
                },
                () = sink_stopped => Err(BusError::Stopped),
            }
        }))
    }

    async fn close(&mut self) {}
}
