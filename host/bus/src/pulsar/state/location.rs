//! Which topic holds an instance's checkpoints.

use penstock_pulsar::{Client, Fault, FaultKind, IfMissing, partition_name, split_partition_name};

use super::log;
use crate::topics::topic_name;
use crate::{BusError, Instance};

const SUFFIX: &str = "-penstock-state";

pub fn is_state_topic(topic: &str) -> bool {
    split_partition_name(topic).0.ends_with(SUFFIX)
}

pub fn state_topic(prefix: &str, instance: u32) -> String {
    format!("{prefix}-{instance}{SUFFIX}")
}

/// The topics that may hold them, best first, each with the reason if the role may not read it.
pub struct Candidates(Vec<(String, Option<Fault>)>);

impl Candidates {
    pub fn only(prefix: &str, instance: u32) -> Self {
        Self(vec![(state_topic(prefix, instance), None)])
    }

    /// The connector's own namespace, else that of its topic. Pulsar IO's local run never needs
    /// the first, so many specs name one that does not exist.
    pub fn of(instance: Instance<'_>) -> Result<Self, BusError> {
        let (spec, number) = (instance.spec, instance.id);
        let mut topics = vec![topic_name(&format!("{}-{number}{SUFFIX}", spec.id))?];
        let input =
            spec.sink.inputs.iter().find(|input| !input.is_pattern).map(|input| &input.topic);
        if let Some(data) = spec.source.topic.as_ref().or(input)
            && let [_, _, tenant, namespace, _] =
                topic_name(data)?.split('/').collect::<Vec<_>>()[..]
            && (tenant, namespace) != (&spec.id.tenant, &spec.id.namespace)
        {
            let name = spec.id.to_string().replace('/', "-");
            topics.push(topic_name(&format!("{tenant}/{namespace}/{name}-{number}{SUFFIX}"))?);
        }
        Ok(Self(topics.into_iter().map(|topic| (topic, None)).collect()))
    }

    /// The partition in use, if any. A refusal is no error yet: most connectors store nothing.
    pub async fn find(&mut self, client: &Client) -> Result<Option<String>, BusError> {
        for (topic, refusal) in &mut self.0 {
            let attempt = || async {
                let count = client.partition_count(topic, IfMissing::Fail).await?;
                let partition = partition_name(topic, count, 0);
                // Older brokers answer the above for any name.
                log::subscribe(client, &partition).await.map(|_| partition)
            };
            let task = format!("read the checkpoints in {topic}");
            match client.retrying(task, || unless_denied(attempt())).await? {
                Ok(partition) => return Ok(Some(partition)),
                Err(fault) => {
                    *refusal = Some(fault).filter(|fault| fault.kind == FaultKind::Refused)
                }
            }
        }
        Ok(None)
    }

    /// The partition to use from now on. One that could not be read back is never chosen.
    pub async fn create(&self, client: &Client) -> Result<String, BusError> {
        let mut causes = Vec::new();
        for (topic, refusal) in &self.0 {
            let task = format!("keep checkpoints in {topic}");
            let outcome = match refusal {
                Some(refusal) => Err(refusal.clone()),
                None => {
                    let attempt =
                        || unless_denied(client.partition_count(topic, IfMissing::Create));
                    client.retrying(task, attempt).await?
                }
            };
            match outcome {
                Ok(partitions) => {
                    tracing::info!("keeping checkpoints in {topic}");
                    return Ok(partition_name(topic, partitions, 0));
                }
                Err(fault) => causes.push(format!("in {topic}: {}", fault.message)),
            }
        }
        Err(BusError::Failed(format!("cannot keep checkpoints {}", causes.join("; nor "))))
    }
}

/// Turns "not there" and "not allowed" into answers.
async fn unless_denied<T>(
    attempt: impl Future<Output = Result<T, Fault>>,
) -> Result<Result<T, Fault>, Fault> {
    match attempt.await {
        Err(fault) if !matches!(fault.kind, FaultKind::NotFound | FaultKind::Refused) => Err(fault),
        answer => Ok(answer),
    }
}
