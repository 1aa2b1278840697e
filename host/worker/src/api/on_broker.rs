//! What a change does on the broker: a sink's subscriptions are made with it, and what a deleted
//! connector kept there is let go of.

use penstock_bus::BusError;
use penstock_bus::pulsar::{Cluster, reads_topic};
use penstock_spec::{ConnectorSpec, Kind, SubscriptionPosition, read_bool, scalar_text};
use tokio::time::timeout;

use crate::catalog::{Definition, View};
use crate::policy::subscriptions::{check_claim, check_name, name_of};
use crate::refusal::Refusal;
use crate::transport::{BROKER_TIME, Transport};
use crate::worker::Worker;

/// Subscribes to the inputs that the sink did not have before, if it may.
pub async fn subscribe(
    worker: &Worker,
    definition: &Definition,
    mut sink: ConnectorSpec,
    before: Option<&ConnectorSpec>,
) -> Result<(), Refusal> {
    let Transport::Pulsar { cluster, .. } = &worker.transport else { return Ok(()) };
    let known = before.map_or(&[][..], |before| &before.sink.inputs);
    sink.sink.inputs.retain(|input| {
        !known.iter().any(|it| (&it.topic, it.is_pattern) == (&input.topic, input.is_pattern))
    });
    let (settings, mut others) = (worker.settings(), namesakes(worker, &sink));
    others.retain(|other| other.id != sink.id);
    let checked = check_claim(&sink, &others, &definition.submitter, &settings, cluster);
    let late = |_| Refusal::unavailable("the broker did not answer in time; try again");
    timeout(BROKER_TIME, checked).await.map_err(late)??;
    worker.transport.subscribe(&sink).await
}

/// Makes a subscription that has been lost again, at the oldest record that its topic has.
pub async fn subscribe_again(worker: &Worker, definition: &Definition) -> Result<(), Refusal> {
    // The status of a sink that the policy refuses says so.
    let Ok((mut sink, _)) = worker.permitted_spec(definition) else { return Ok(()) };
    sink.sink.subscription_position = SubscriptionPosition::Earliest;
    worker.transport.subscribe(&sink).await
}

/// The sinks that have a right to the name of this one's subscription.
fn namesakes(worker: &Worker, sink: &ConnectorSpec) -> Vec<ConnectorSpec> {
    let (settings, name) = (worker.settings(), name_of(sink));
    let spec = |one: &Definition| {
        let (spec, _) = one.spec(&settings.base_dir).ok()?;
        (name_of(&spec) == name && check_name(&spec, &one.submitter, &settings).is_ok())
            .then_some(spec)
    };
    let all = worker.catalog.definitions();
    all.iter().filter(|one| one.kind == Kind::Sink).filter_map(|one| spec(one)).collect()
}

/// Waits for the connector's drain first. `instances` are those that may have checkpoints. Says what
/// was left.
pub async fn clean_up(worker: &Worker, deleted: &Definition, instances: u32) -> Result<(), String> {
    let Transport::Pulsar { cluster, .. } = &worker.transport else {
        timeout(worker.drain_timeout + BROKER_TIME, worker.statuses.all_ended(&deleted.uid))
            .await
            .ok();
        return Ok(());
    };
    let work = async {
        let prefix = format!("{}/", deleted.id);
        let has_ended = |view: &View| {
            !view.roster.holders.keys().any(|instance| instance.starts_with(&prefix))
                || view.rows.row(&deleted.id.to_string()).definition.is_some()
        };
        worker.catalog.watch().wait_for(has_ended).await.ok();
        unsubscribe(worker, cluster, deleted).await?;
        for instance in 0..instances {
            cluster.remove_checkpoints(&deleted.uid, instance).await?;
        }
        Ok::<_, BusError>(())
    };
    let cause = match timeout(worker.drain_timeout + BROKER_TIME, work).await {
        Ok(Ok(())) => return Ok(()),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "they are still in use, or the broker does not answer".into(),
    };
    Err(format!("its subscriptions or checkpoints are left on the broker: {cause}"))
}

async fn unsubscribe(
    worker: &Worker,
    cluster: &Cluster,
    deleted: &Definition,
) -> Result<(), BusError> {
    let choice = deleted.document.get("cleanupSubscription").and_then(scalar_text);
    let keeps_subscription = choice.is_some_and(|text| read_bool(&text) != Some(true));
    let settings = worker.settings();
    let Ok((sink, _)) = deleted.spec(&settings.base_dir) else { return Ok(()) };
    if deleted.kind != Kind::Sink
        || keeps_subscription
        || check_name(&sink, &deleted.submitter, &settings).is_err()
    {
        return Ok(());
    }
    // Asked at each attempt, since a sink of the same name can be created meanwhile.
    let is_in_use =
        |topic: &str| namesakes(worker, &sink).iter().any(|it| reads_topic(&it.sink.inputs, topic));
    cluster.subscriptions(&sink).remove(is_in_use).await
}
