//! The check that a bad config is refused cleanly.

use penstock_launch::{Component, Policy, prepare};
use penstock_runtime::ConnectorInstance;
use penstock_sandbox::Fault;
use penstock_secrets::AuditLog;
use penstock_spec::{Config, ConnectorSpec, Field, Grants, child_path};
use serde_json::{Value, json};
use tracing::instrument::WithSubscriber;
use tracing::subscriber::NoSubscriber;

use super::subject::{IN_LOG, POLL, Subject};
use super::test_bus::MemoryState;

/// A schema comes from the guest, and could ask for any number.
const MAX_VARIANTS: usize = 1000;

enum Answer {
    RefusedByHost,
    Refused,
    /// It opened, or went on to reach for its system.
    Accepted,
    Unclean(String),
}

pub async fn check(
    subject: &Subject<'_>,
    component: &Component,
    policy: &Policy,
) -> Result<String, String> {
    let original = &subject.prepared.spec;
    let (mut by_host, mut by_connector, mut accepted) = (0, 0, 0);

    for (number, overrides) in (1..).zip(&subject.options.bad_configs) {
        let mut spec = original.clone();
        spec.config.extend(overrides.clone());
        match try_config(subject, spec, component, policy).await {
            Answer::RefusedByHost => by_host += 1,
            Answer::Refused => by_connector += 1,
            Answer::Accepted => return Err(format!("it accepted --bad-config number {number}")),
            Answer::Unclean(how) => return Err(format!("--bad-config number {number}: {how}")),
        }
    }
    // With no grants, not even a built-in's, a spoiled name or address can touch nothing.
    let ungranted = Component { is_builtin: false, ..component.clone() };
    for (change, config) in variants(&original.config, component.schema.root(), "") {
        let spec = ConnectorSpec { config, allow: Grants::default(), ..original.clone() };
        let answer = try_config(subject, spec.clone(), &ungranted, policy);
        match answer.with_subscriber(NoSubscriber::new()).await {
            Answer::RefusedByHost => by_host += 1,
            Answer::Refused => by_connector += 1,
            Answer::Accepted => accepted += 1,
            Answer::Unclean(how) => {
                // Once more, to show its log.
                try_config(subject, spec, &ungranted, policy).await;
                return Err(format!("with {change}: {how}"));
            }
        }
    }
    Ok(format!("{by_host} refused by the host, {by_connector} by `open`, {accepted} accepted"))
}

/// The config with one setting spoiled, in each way, at any depth.
fn variants(config: &Config, field: &Field, path: &str) -> Vec<(String, Config)> {
    let spoilers = [
        ("empty", json!("")),
        ("set to nonsense", json!("no such thing: %zz ((é")),
        ("set to -1", json!(-1)),
        ("set to 0", json!(0)),
        ("set to the largest number", json!(u64::MAX)),
        ("set to an empty list", json!([])),
        ("set to an empty map", json!({})),
    ];
    let unset = field.properties().map(|(key, _)| key).filter(|key| !config.contains_key(*key));
    let mut all = Vec::new();
    for key in config.keys().map(String::as_str).chain(unset) {
        let path = child_path(path, key);
        let with = |value: Value| {
            let mut spoiled = config.clone();
            spoiled.insert(key.into(), value);
            spoiled
        };
        let mut without = config.clone();
        all.extend(without.remove(key).map(|_| (format!("`{path}` left out"), without)));
        for (how, value) in &spoilers {
            all.push((format!("`{path}` {how}"), with(value.clone())));
        }
        if let Some(Value::Object(inner)) = config.get(key) {
            let below = variants(inner, field.property(key), &path).into_iter();
            all.extend(below.map(|(change, inner)| (change, with(inner.into()))));
        }
        if all.len() >= MAX_VARIANTS {
            break;
        }
    }
    all
}

async fn try_config(
    subject: &Subject<'_>,
    spec: ConnectorSpec,
    component: &Component,
    policy: &Policy,
) -> Answer {
    let Ok(ready) = prepare(spec, component, policy).await else { return Answer::RefusedByHost };
    let scrubber = ready.prepared.secrets.scrubber();
    let instance = ConnectorInstance::new(ready.prepared, 0, &AuditLog::disabled());
    instance.monitor.scrub_unshown_lines();

    // A client library may retry a denied connection for a long time.
    let denied = async {
        while instance.monitor.denials() == 0 {
            tokio::time::sleep(POLL).await;
        }
    };
    let opened = tokio::select! {
        opened = instance.try_open(Box::new(MemoryState::default())) => opened,
        () = denied => Ok(()),
    };
    if instance.monitor.denials() > 0 {
        return Answer::Accepted;
    } else if scrubber.redactions() > 0 {
        subject.note_leak(IN_LOG);
    }
    Answer::Unclean(match opened {
        Ok(()) => return Answer::Accepted,
        Err(Fault::BadConfig(why)) if why.trim().is_empty() => "it gave no reason".into(),
        Err(Fault::BadConfig(_)) => return Answer::Refused,
        Err(Fault::Unavailable(why)) => format!("it said unavailable, not bad config: {why}"),
        Err(Fault::Fatal(why)) => format!("it said fatal, not bad config: {why}"),
        Err(Fault::Crashed(why) | Fault::TimedOut(why)) => why,
    })
}
