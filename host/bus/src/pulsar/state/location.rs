//! Which topic holds an instance's checkpoints.

use std::sync::Arc;

use penstock_pulsar::{Client, Fault, FaultKind, IfMissing, partition_name, split_partition_name};

use super::log::KEEPER;
use crate::pulsar::kept::KeptTopic;
use crate::topics::topic_name;
use crate::{BusError, Instance};

const SUFFIX: &str = "-penstock-state";

pub fn is_state_topic(topic: &str) -> bool {
    split_partition_name(topic).0.ends_with(SUFFIX)
}

pub fn state_topic(prefix: &str, instance: u32) -> String {
    format!("{prefix}-{instance}{SUFFIX}")
}

/// Where a bus keeps checkpoints.
#[derive(Clone)]
pub enum Place {
    /// The connector's own namespace, else that of its topic. Pulsar IO's local run never needs
    /// the first, so many specs name one that does not exist.
    NearConnector,
    /// `tenant/namespace`.
    Namespace(String),
    /// What the topics' names start with.
    Prefix(String),
}

/// The topics that may hold them, best first, each with the reason if the role may not read it.
pub struct Candidates(Vec<(String, Option<Fault>)>);

impl Candidates {
    pub fn only(topic: String) -> Self {
        Self(vec![(topic, None)])
    }

    pub fn at(place: &Place, instance: Instance<'_>) -> Result<Self, BusError> {
        let (spec, number) = (instance.spec, instance.id);
        let within = |namespace: &str| {
            let name = spec.id.to_string().replace('/', "-");
            topic_name(&state_topic(&format!("{namespace}/{name}"), number))
        };
        match place {
            Place::Prefix(prefix) => return Ok(Self::only(state_topic(prefix, number))),
            Place::Namespace(namespace) => return within(namespace).map(Self::only),
            Place::NearConnector => {}
        }
        let mut topics = vec![topic_name(&state_topic(&spec.id.to_string(), number))?];
        let input =
            spec.sink.inputs.iter().find(|input| !input.is_pattern).map(|input| &input.topic);
        if let Some(data) = spec.source.topic.as_ref().or(input)
            && let [_, _, tenant, namespace, _] =
                topic_name(data)?.split('/').collect::<Vec<_>>()[..]
            && (tenant, namespace) != (&spec.id.tenant, &spec.id.namespace)
        {
            topics.push(within(&format!("{tenant}/{namespace}"))?);
        }
        Ok(Self(topics.into_iter().map(|topic| (topic, None)).collect()))
    }

    /// The one in use, if any. A lack of permission is no error yet: most connectors store nothing.
    pub async fn find(&mut self, client: &Arc<Client>) -> Result<Option<KeptTopic>, BusError> {
        for (topic, refusal) in &mut self.0 {
            let attempt = || unless_denied(kept(client, topic, IfMissing::Fail));
            match client.retrying(format!("read the checkpoints in {topic}"), attempt).await? {
                Ok(found) => return Ok(Some(found)),
                Err(fault) => {
                    *refusal = Some(fault).filter(|fault| fault.kind == FaultKind::Refused)
                }
            }
        }
        Ok(None)
    }

    pub fn has(&self, topic: &KeptTopic) -> bool {
        self.0.iter().any(|(name, _)| name == topic.topic())
    }

    /// The better place than `found`, where [`Self::find`] has seen that it does not exist.
    pub fn missing_before(&self, found: &KeptTopic) -> Option<&str> {
        match &self.0[..] {
            [(first, None), _] if first != found.topic() => Some(first),
            _ => None,
        }
    }

    /// The place that would be used if `used` could not be.
    pub fn after(&self, used: &KeptTopic) -> Option<Self> {
        match &self.0[..] {
            [(first, _), (second, _)] if first == used.topic() => Some(Self::only(second.clone())),
            _ => None,
        }
    }

    /// The one to use from now on. One that could not be read back is never chosen.
    pub async fn create(&self, client: &Arc<Client>) -> Result<KeptTopic, BusError> {
        let mut causes = Vec::new();
        for (topic, refusal) in &self.0 {
            let outcome = match refusal {
                Some(refusal) => Err(refusal.clone()),
                None => {
                    let attempt = || unless_denied(kept(client, topic, IfMissing::Create));
                    client.retrying(format!("keep checkpoints in {topic}"), attempt).await?
                }
            };
            match outcome {
                Ok(made) => return Ok(made),
                Err(fault) => causes.push(format!("in {topic}: {}", fault.message)),
            }
        }
        Err(BusError::Misconfigured(format!(
            "cannot keep checkpoints {}. Make the topic with `pulsar-admin topics create {}`, or name a \
             namespace for state with --state-namespace",
            causes.join("; nor "),
            self.0[0].0
        )))
    }
}

async fn kept(
    client: &Arc<Client>,
    topic: &str,
    if_missing: IfMissing,
) -> Result<KeptTopic, Fault> {
    let partition = partition_name(topic, client.partition_count(topic, if_missing).await?, 0);
    let kept = KeptTopic { client: client.clone(), partition, keeper: KEEPER };
    // Older brokers answer the above for any name.
    kept.retain(if_missing).await.map(|_| kept)
}

/// Turns "not there" and "no permission" into answers. Any other refusal comes from a topic that
/// exists, and so may hold checkpoints.
async fn unless_denied<T>(
    attempt: impl Future<Output = Result<T, Fault>>,
) -> Result<Result<T, Fault>, Fault> {
    match attempt.await {
        Err(fault) if fault.kind != FaultKind::NotFound && !fault.lacks_permission() => Err(fault),
        answer => Ok(answer),
    }
}
