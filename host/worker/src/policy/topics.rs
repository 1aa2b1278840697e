//! A connector uses the worker's login on the broker, so its submitter's rights are applied here.

use std::sync::Arc;

use async_trait::async_trait;
use penstock_bus::pulsar::{check_inputs, is_state_topic};
use penstock_bus::{
    Bus, BusError, DeadLetter, Delivery, Instance, Origin, Publisher, Receipt, Sequences, State,
    StateStore, Subscriber,
};
use penstock_record::Batch;
use penstock_spec::{ConnectorSpec, Input, Kind, Pattern, full_topic_name};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::subscriptions::check_name;
use crate::access::Caller;
use crate::refusal::Refusal;
use crate::settings::{Permission, Settings};

const MAX_INPUTS: usize = 256;
const MAX_PATTERNS: usize = 16;

#[derive(Clone)]
pub struct TopicRights {
    /// Each check is made against the latest.
    pub settings: watch::Receiver<Arc<Settings>>,
    pub submitter: Caller,
}

impl TopicRights {
    /// Checks every topic that the spec names.
    pub fn check(&self, spec: &ConnectorSpec, kind: Kind) -> Result<(), Refusal> {
        let produced = match kind {
            Kind::Source => &spec.source.topic,
            Kind::Sink => &spec.sink.dead_letter_topic,
        };
        if let Some(topic) = produced {
            self.require(Permission::Produce, &namespace_of(topic).map_err(Refusal::denied)?)
                .map_err(Refusal::denied)?;
        }
        if kind == Kind::Sink {
            let inputs = &spec.sink.inputs;
            if inputs.len() > MAX_INPUTS
                || inputs.iter().filter(|input| input.is_pattern).count() > MAX_PATTERNS
            {
                return Err(Refusal::invalid(format!(
                    "a sink may have {MAX_INPUTS} inputs, {MAX_PATTERNS} of them patterns; a pattern can stand for many topics"
                )));
            }
            check_inputs(inputs)?;
            check_name(spec, &self.submitter, &self.settings.borrow()).map_err(Refusal::invalid)?;
            self.require_of_inputs(Permission::Consume, spec).map_err(Refusal::denied)?;
            if spec.sink.max_retries.is_some() {
                self.may_dead_letter(spec).map_err(Refusal::denied)?;
            }
        }
        Ok(())
    }

    /// A bus that also checks the topics that show only as records move.
    pub fn guard(self, bus: Box<dyn Bus>) -> impl Bus {
        Guarded { bus, rights: self }
    }

    /// By default dead letters go beside the input that they came from.
    pub fn may_dead_letter(&self, sink: &ConnectorSpec) -> Result<(), String> {
        if sink.sink.dead_letter_topic.is_some() {
            return Ok(());
        }
        self.require_of_inputs(Permission::Produce, sink)
            .map_err(|lack| format!("its dead letters need a `deadLetterTopic`, because {lack}"))
    }

    fn require_of_inputs(
        &self,
        permission: Permission,
        sink: &ConnectorSpec,
    ) -> Result<(), String> {
        let namespace = |input: &Input| match input.is_pattern {
            true => Ok(Pattern::parse(&input.topic)
                .ok_or("a pattern must name one namespace")?
                .namespace),
            false => namespace_of(&input.topic),
        };
        sink.sink.inputs.iter().try_for_each(|input| self.require(permission, &namespace(input)?))
    }

    fn require(&self, permission: Permission, namespace: &str) -> Result<(), String> {
        let settings = self.settings.borrow().clone();
        if namespace == settings.pulsar_functions_namespace {
            return Err(format!(
                "{namespace} is the workers' own namespace, which no connector may use"
            ));
        }
        let (tenant, namespace) = namespace.split_once('/').unwrap_or_default();
        self.submitter.require(&settings, permission, tenant, namespace)
    }
}

/// `tenant/namespace`, for a topic that holds records.
fn namespace_of(typed: &str) -> Result<String, String> {
    let refuse = |problem| format!("`{:.256}` {problem}", typed.escape_debug().to_string());
    let topic = full_topic_name(typed).ok_or_else(|| refuse("is not a topic's name"))?;
    match topic.split('/').collect::<Vec<_>>()[..] {
        [_, _, tenant, namespace, name] if !name.starts_with("__") && !is_state_topic(name) => {
            Ok(format!("{tenant}/{namespace}"))
        }
        _ => Err(refuse("holds Pulsar's or a connector's own state, which no connector may use")),
    }
}

struct Guarded {
    bus: Box<dyn Bus>,
    rights: TopicRights,
}

#[async_trait]
impl Bus for Guarded {
    async fn publisher(
        &self,
        source: Instance<'_>,
        sequences: Sequences<'_>,
    ) -> Result<Box<dyn Publisher>, BusError> {
        Ok(Box::new(GuardedPublisher {
            publisher: self.bus.publisher(source, sequences).await?,
            rights: self.rights.clone(),
            own_tenant: format!("{}/", source.spec.id.tenant),
            named_namespace: source
                .spec
                .source
                .topic
                .as_deref()
                .and_then(|topic| namespace_of(topic).ok()),
        }))
    }

    async fn keep_input(&self, sink: Instance<'_>) -> Result<(), BusError> {
        self.bus.keep_input(sink).await
    }

    async fn subscriber(
        &self,
        sink: Instance<'_>,
        wants_fields: bool,
    ) -> Result<Box<dyn Subscriber>, BusError> {
        let subscriber = self.bus.subscriber(sink, wants_fields).await?;
        Ok(match self.rights.may_dead_letter(sink.spec) {
            Ok(()) => subscriber,
            Err(reason) => Box::new(NoDeadLetters(subscriber, reason.into())),
        })
    }

    async fn state(&self, of: Instance<'_>) -> Result<(State, Box<dyn StateStore>), BusError> {
        self.bus.state(of).await
    }
}

/// A record may name its own topic. The component chooses that, so even a superuser's stays within
/// its tenant or beside the topic that its spec names.
struct GuardedPublisher {
    publisher: Box<dyn Publisher>,
    rights: TopicRights,
    own_tenant: String,
    named_namespace: Option<String>,
}

impl GuardedPublisher {
    fn check(&self, topic: &str) -> Result<(), String> {
        let namespace = namespace_of(topic)?;
        if !namespace.starts_with(&self.own_tenant)
            && self.named_namespace.as_ref() != Some(&namespace)
        {
            return Err(format!(
                "{namespace:.256} is neither in its tenant nor the namespace of its `topicName`"
            ));
        }
        self.rights.require(Permission::Produce, &namespace)
    }
}

#[async_trait]
impl Publisher for GuardedPublisher {
    async fn publish(&mut self, batch: Arc<Batch>) -> Result<Receipt, BusError> {
        let mut checked = None;
        for topic in batch.iter().filter_map(|record| record.topic()) {
            if checked.replace(topic) != Some(topic) {
                let refuse = |cause| {
                    BusError::Failed(format!("a record names a topic that it may not use: {cause}"))
                };
                self.check(topic).map_err(refuse)?;
            }
        }
        self.publisher.publish(batch).await
    }

    fn window(&self) -> usize {
        self.publisher.window()
    }

    async fn close(&mut self) {
        self.publisher.close().await;
    }
}

/// Wraps a subscriber or an origin. A record that would be a dead letter stays unacknowledged.
struct NoDeadLetters<T>(T, Arc<str>);

#[async_trait]
impl Subscriber for NoDeadLetters<Box<dyn Subscriber>> {
    async fn next(&mut self) -> Result<Option<Delivery>, BusError> {
        Ok(self.0.next().await?.map(|delivery| Delivery {
            origin: Box::new(NoDeadLetters(delivery.origin, self.1.clone())),
            ..delivery
        }))
    }

    fn lag(&self) -> Option<u64> {
        self.0.lag()
    }

    fn revoked(&self) -> Option<CancellationToken> {
        self.0.revoked()
    }

    async fn close(&mut self) {
        self.0.close().await;
    }
}

#[async_trait]
impl Origin for NoDeadLetters<Box<dyn Origin>> {
    async fn dead_letter(&mut self, _: &[DeadLetter]) -> Result<(), BusError> {
        Err(BusError::Failed(self.1.to_string()))
    }

    fn drop_records(&mut self) {
        self.0.drop_records();
    }

    fn acknowledge(self: Box<Self>) {
        self.0.acknowledge();
    }
}
