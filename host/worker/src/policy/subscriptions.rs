//! A subscription belongs to one tenant. Connectors share the worker's login, so the broker cannot
//! tell whose it is.

use penstock_bus::pulsar::{
    Cluster, Presence, is_dead_letter_subscription, namespace_of, reads_topic,
};
use penstock_spec::{ConnectorSpec, Input, Pattern, full_topic_name};

use crate::access::Caller;
use crate::refusal::Refusal;
use crate::settings::{Permission, Settings};

pub fn name_of(sink: &ConnectorSpec) -> String {
    sink.sink.subscription_name.clone().unwrap_or_else(|| sink.id.to_string())
}

/// Refuses the names that are someone else's by their form.
pub fn check_name(
    sink: &ConnectorSpec,
    submitter: &Caller,
    settings: &Settings,
) -> Result<(), String> {
    let name = name_of(sink);
    let owner = match name.split('/').collect::<Vec<_>>()[..] {
        _ if name.starts_with("__") || name.starts_with("pulsar.") => {
            "Pulsar's own subscriptions".into()
        }
        [tenant, ref rest @ ..]
            if (rest.len() == 2 || !rest.is_empty() && settings.tenants.contains_key(tenant))
                && tenant != sink.id.tenant
                && !submitter.is_superuser(settings) =>
        {
            format!("the subscriptions of the tenant `{:.100}`", tenant.escape_debug().to_string())
        }
        _ => return Ok(()),
    };
    Err(format!("`sourceSubscriptionName` has the form of {owner}; {}", advice(sink)))
}

/// Refuses a sink that would join the subscription of another tenant or application. `sink` has only
/// the inputs that are new to it, and `others` are the other sinks with its subscription's name.
pub async fn check_claim(
    sink: &ConnectorSpec,
    others: &[ConnectorSpec],
    submitter: &Caller,
    settings: &Settings,
    cluster: &Cluster,
) -> Result<(), Refusal> {
    let (tenant, inputs) = (&sink.id.tenant, &sink.sink.inputs);
    let taken = |by: &str, input: &str| {
        let (name, advice) = (name_of(sink), advice(sink));
        Refusal::invalid(format!("the subscription `{name}` on {input} {by}; {advice}"))
    };
    let (own, foreign): (Vec<_>, Vec<_>) =
        others.iter().partition(|other| other.id.tenant == *tenant);
    if let Some(input) =
        inputs.iter().find(|input| foreign.iter().any(|other| overlaps(input, other)))
    {
        return Err(taken("belongs to another tenant", &input.topic));
    }
    if name_of(sink).starts_with(&format!("{tenant}/")) {
        return Ok(());
    }
    // Whoever may run sinks in a topic's own namespace may say which subscription is whose there.
    let may_adopt = |input: &&Input| {
        let namespace = namespace(input).unwrap_or_default();
        let (owner, namespace) = namespace.split_once('/').unwrap_or_default();
        owner == tenant || submitter.may(settings, Permission::Sinks, owner, namespace)
    };
    let mut unproven = sink.clone();
    unproven.sink.inputs = inputs.iter().filter(|input| !may_adopt(input)).cloned().collect();
    if let Some(pattern) = unproven.sink.inputs.iter().find(|input| input.is_pattern) {
        return Err(taken(
            "could be another application's, on a topic that comes later",
            &pattern.topic,
        ));
    }
    if let Some(input) = unproven.sink.inputs.first() {
        if is_dead_letter_subscription(&name_of(sink)) {
            return Err(taken("would be the one that keeps dead letters", &input.topic));
        }
        for Presence { topic, on_any, .. } in cluster.subscriptions(&unproven).find().await? {
            if on_any && !own.iter().any(|other| reads_topic(&other.sink.inputs, &topic)) {
                let by = "exists, and may be another application's, so only a superuser can give it to a sink";
                return Err(taken(by, &topic));
            }
        }
    }
    Ok(())
}

pub fn share_a_topic(one: &ConnectorSpec, other: &ConnectorSpec) -> bool {
    one.sink.inputs.iter().any(|input| overlaps(input, other))
}

fn advice(sink: &ConnectorSpec) -> String {
    format!("leave `sourceSubscriptionName` out, or start it with `{}/`", sink.id.tenant)
}

/// Two patterns in one namespace are taken to overlap.
fn overlaps(input: &Input, other: &ConnectorSpec) -> bool {
    let reads = |inputs: &[Input], named: &Input| {
        full_topic_name(&named.topic).is_some_and(|topic| reads_topic(inputs, &topic))
    };
    if !input.is_pattern {
        return reads(&other.sink.inputs, input);
    }
    other.sink.inputs.iter().any(|theirs| match theirs.is_pattern {
        true => namespace(theirs) == namespace(input),
        false => reads(std::slice::from_ref(input), theirs),
    })
}

/// `tenant/namespace`.
fn namespace(input: &Input) -> Option<String> {
    if input.is_pattern {
        return Some(Pattern::parse(&input.topic)?.namespace);
    }
    Some(namespace_of(&full_topic_name(&input.topic)?).into())
}
