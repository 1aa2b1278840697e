//! An instance's state on a broker. Its topic is made when it is first needed.

use std::sync::{Arc, Weak};

use async_trait::async_trait;
use penstock_pulsar::{Client, split_partition_name};
use tokio::sync::Mutex;
use tokio::task::JoinSet;

use super::format::Snapshot;
use super::location::{Candidates, Place};
use super::log::StateLog;
use super::reading::peek;
use crate::pulsar::identity::unique_name;
use crate::pulsar::kept::{KeptTopic, MOVE_TIME, REFRESH_INTERVAL};
use crate::{BusError, Instance, State, StateChange, StateStore};

pub async fn open(
    client: Arc<Client>,
    instance: Instance<'_>,
    place: &Place,
) -> Result<(State, Box<dyn StateStore>), BusError> {
    let mut candidates = Candidates::at(place, instance)?;
    let (mut found, process) = (candidates.find(&client).await?, unique_name(instance));
    if let Some(topic) = &found
        && let Some(better) = candidates.missing_before(topic)
        && let Some(pointer) = peek(topic, &process).await?.and_then(|it| it.header.moved_to)
        && split_partition_name(&pointer).0 == better
    {
        // The state that it points to has been deleted, which is how one starts afresh.
        found = None;
    }
    let mut store = TopicStore {
        client,
        candidates,
        owner: format!("{}/{}", instance.spec.id, instance.id),
        process,
        log: None,
        refresher: JoinSet::new(),
    };
    let earlier = match place {
        Place::Namespace(_) => {
            Candidates::at(&Place::NearConnector, instance)?.find(&store.client).await?
        }
        _ => None,
    };
    // The namespace for state may be that of the connector's topic, where they are already.
    let earlier = earlier.filter(|topic| !store.candidates.has(topic));
    let log = match (found, earlier) {
        (Some(topic), None) => store.take_over(topic, &store.first_snapshot()).await?,
        (found, Some(earlier)) => store.move_from(earlier, found).await?,
        (None, None) => return Ok((State::new(), Box::new(store))),
    };
    let state = log.current.state.clone();
    store.keep(log).await;
    Ok((state, Box::new(store)))
}

struct TopicStore {
    client: Arc<Client>,
    candidates: Candidates,
    /// The connector's full name, and the instance's number.
    owner: String,
    process: String,
    log: Option<Arc<Mutex<StateLog>>>,
    refresher: JoinSet<()>,
}

impl TopicStore {
    fn first_snapshot(&self) -> Snapshot {
        StateLog::first_snapshot(&self.owner, State::new())
    }

    /// Different names can give one topic's name, where `/` becomes `-`.
    fn check_owner(&self, found: &Snapshot) -> Result<(), String> {
        match found.header.owner.as_ref().filter(|owner| **owner != self.owner) {
            Some(other) => {
                Err(format!("they are those of {other}; give this connector another name"))
            }
            None => Ok(()),
        }
    }

    async fn take_over(&self, topic: KeptTopic, first: &Snapshot) -> Result<StateLog, BusError> {
        let accept = |found: &Snapshot| match &found.header.moved_to {
            Some(topic) => Err(format!(
                "they are in {topic}. The role needs produce and consume there, and if --state-namespace \
                 moved them, that flag is needed too. If that topic was deleted on purpose, delete this \
                 one too"
            )),
            None => self.check_owner(found),
        };
        StateLog::open(topic, &self.process, first, accept).await
    }

    /// Carries a state from where it is kept by default to the namespace for state. A pointer stays
    /// behind, so that no run without that namespace goes on from the old state.
    async fn move_from(
        &self,
        earlier: KeptTopic,
        found: Option<KeptTopic>,
    ) -> Result<StateLog, BusError> {
        let held = match &found {
            Some(topic) => peek(topic, &self.process).await?,
            None => None,
        };
        let points_back =
            held.as_ref().is_some_and(|it| it.header.moved_to.as_ref() == Some(&earlier.partition));
        if let Some(topic) = found.filter(|_| held.is_some() && !points_back) {
            let log = self.take_over(topic.clone(), &self.first_snapshot()).await?;
            // The old place has the data's policies, and what they do to it no longer matters.
            if let Ok(Some(left)) = peek(&earlier, &self.process).await
                && left.header.moved_to.is_none()
                && self.check_owner(&left).is_ok()
            {
                self.point(earlier, &topic).await?;
            }
            return Ok(log);
        }
        let accept = |found: &Snapshot| match &found.header.moved_to {
            Some(topic) => Err(format!(
                "they were moved to {topic}, and are not in the namespace that --state-namespace \
                 names; name theirs, or delete {} to start afresh",
                earlier.partition
            )),
            None => self.check_owner(found),
        };
        let fresh = self.first_snapshot();
        let mut first =
            StateLog::open(earlier.clone(), &self.process, &fresh, accept).await?.current;
        first.header.owner = Some(self.owner.clone());
        let topic = self.candidates.create(&self.client).await?;
        if points_back {
            StateLog::overwrite(topic.clone(), &self.process, first.clone()).await?;
        }
        let log = self.take_over(topic.clone(), &first).await?;
        tracing::info!("moved the checkpoints from {} to {}", earlier.partition, topic.partition);
        self.point(earlier, &topic).await?;
        Ok(log)
    }

    async fn point(&self, from: KeptTopic, to: &KeptTopic) -> Result<(), BusError> {
        let mut pointer = self.first_snapshot();
        pointer.header.moved_to = Some(to.partition.clone());
        StateLog::overwrite(from, &self.process, pointer).await
    }

    /// A role that loses its permission on the first place would otherwise start afresh at the second.
    async fn point_from_second_place(&self, first: &KeptTopic) -> Result<(), BusError> {
        let Some(second) = self.candidates.after(first) else { return Ok(()) };
        let second = second.create(&self.client).await?;
        match peek(&second, &self.process).await? {
            Some(_) => Ok(()),
            None => self.point(second, first).await,
        }
    }

    async fn keep(&mut self, log: StateLog) -> Arc<Mutex<StateLog>> {
        if let Err(error) = self.point_from_second_place(&log.topic).await {
            tracing::debug!("no pointer to the checkpoints is left: {error}");
        }
        let log = Arc::new(Mutex::new(log));
        self.refresher.spawn(refresh_while_idle(Arc::downgrade(&log)));
        self.log.insert(log).clone()
    }

    async fn log(&mut self) -> Result<Arc<Mutex<StateLog>>, BusError> {
        if let Some(log) = &self.log {
            return Ok(log.clone());
        }
        let topic = self.candidates.create(&self.client).await?;
        // The connector was opened with no state, so it must not go on from another's.
        let is_unused = |found: &Snapshot| match found.state.is_empty() {
            true => self.check_owner(found),
            false => Err("another process has taken it over".to_owned()),
        };
        let log = StateLog::open(topic, &self.process, &self.first_snapshot(), is_unused).await?;
        is_unused(&log.current).map_err(BusError::Failed)?;
        Ok(self.keep(log).await)
    }
}

async fn refresh_while_idle(log: Weak<Mutex<StateLog>>) {
    loop {
        tokio::time::sleep(REFRESH_INTERVAL.mul_f32(0.25 + fastrand::f32() / 4.0)).await;
        let Some(log) = log.upgrade() else { return };
        // The next change meets the same fault, and stops the connector.
        if let Err(error) = log.lock().await.refresh().await {
            return tracing::warn!("{error}");
        }
    }
}

#[async_trait]
impl StateStore for TopicStore {
    async fn apply(&mut self, changes: &[StateChange]) -> Result<(), BusError> {
        if changes.is_empty() {
            return Ok(());
        }
        self.log().await?.lock().await.apply(changes).await
    }

    async fn reserve(&mut self) -> Result<Option<String>, BusError> {
        // A state from version 1 has no lineage, and its records were sent under none.
        Ok(Some(self.log().await?.lock().await.current.header.lineage.clone().unwrap_or_default()))
    }

    fn exists(&self) -> bool {
        self.log.is_some()
    }

    async fn close(&mut self) {
        let Some(log) = &self.log else { return };
        // A refresh that is cut short would leave the state to a message TTL.
        let _idle = tokio::time::timeout(MOVE_TIME, log.lock()).await;
        self.refresher.shutdown().await;
    }
}
