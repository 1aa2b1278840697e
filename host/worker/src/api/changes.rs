//! Create, update, delete, start, stop and restart. Each is checked, and then is one write to the catalog.

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use penstock_secrets::REDACTED;
use penstock_spec::{Grants, Kind};
use tokio::sync::OwnedMutexGuard;

use super::call::Call;
use super::routes::Action;
use super::submission::{self, Submission};
use super::tenant_locks::TenantLocks;
use super::{on_broker, queries};
use crate::catalog::{Definition, Row, random};
use crate::components::hex;
use crate::policy::subscriptions::name_of;
use crate::refusal::Refusal;
use crate::worker::Worker;
use crate::{document, supervisor};

const MAX_WARNINGS: usize = 20;
const LOCK_WAIT: Duration = Duration::from_secs(120);

struct Applied {
    definition: Definition,
    warnings: Vec<String>,
}

pub async fn change(
    kind: Kind,
    action: Action,
    locks: Arc<TenantLocks>,
    State(worker): State<Arc<Worker>>,
    Extension(call): Extension<Call>,
    request: Request,
) -> Result<(StatusCode, HeaderMap), Refusal> {
    let locking =
        async { (locks.lock(&call.id.to_string()).await, locks.lock(&call.id.tenant).await) };
    let outcome = match tokio::time::timeout(LOCK_WAIT, locking).await {
        Ok((_connector, tenant)) => apply(&worker, kind, action, &call, request, tenant).await,
        Err(_) => Err(Refusal::unavailable(
            "the tenant's earlier changes are still being made; try again",
        )),
    };
    let Applied { definition, warnings } = outcome.inspect_err(|refusal| {
        let outcome = if refusal.status.is_server_error() { "failed" } else { "refused" };
        call.audit(&worker.audit, action, None, outcome);
    })?;
    call.audit(&worker.audit, action, definition.digest(), "ok");
    let by = call.caller.0.as_ref().map(|role| format!(" by {role}")).unwrap_or_default();
    tracing::info!("{}: {}{by}", call.id, action.name());
    Ok((StatusCode::NO_CONTENT, warning_headers(&warnings)))
}

fn warning_headers(warnings: &[String]) -> HeaderMap {
    let mut headers = HeaderMap::new();
    for warning in warnings.iter().take(MAX_WARNINGS) {
        let plain = warning.chars().take(300).map(|c| if c.is_ascii_graphic() { c } else { ' ' });
        if let Ok(value) = HeaderValue::try_from(plain.collect::<String>()) {
            headers.append("penstock-warning", value);
        }
    }
    headers
}

async fn apply(
    worker: &Arc<Worker>,
    kind: Kind,
    action: Action,
    call: &Call,
    request: Request,
    tenants_turn: OwnedMutexGuard<()>,
) -> Result<Applied, Refusal> {
    if worker.stopping.is_cancelled() {
        return Err(Refusal::unavailable("the worker is stopping"));
    }
    if !worker.catalog.catch_up().await {
        return Err(Refusal::unavailable("the worker cannot reach its broker; try again"));
    }
    let seen = worker.catalog.row(&call.id);
    let existing = || queries::of_kind(&seen, kind, &call.id);
    match action {
        Action::Create | Action::Update => {
            let submission = submission::read(worker, kind, &call.id, request).await?;
            let upload = submission.upload.clone();
            let definition = match action {
                Action::Create => created(kind, call, &seen, submission)?,
                _ => updated(kind, call, &seen, submission)?,
            };
            define(worker, &seen, definition, upload).await
        }
        Action::Delete => delete(worker, &seen, existing()?, tenants_turn).await,
        Action::Start | Action::Stop | Action::Restart => {
            start_or_stop(worker, &seen, existing()?, action, call.instance).await
        }
    }
}

fn created(
    kind: Kind,
    call: &Call,
    seen: &Row,
    submission: Submission,
) -> Result<Definition, Refusal> {
    if let Some(other) = &seen.definition {
        return Err(Refusal::invalid(format!("the {} {} already exists", other.kind, call.id)));
    }
    let no_component =
        || Refusal::invalid("no component is named: upload one, or give `archive: builtin://NAME`");
    Ok(Definition {
        id: call.id.clone(),
        kind,
        uid: hex(&random::<16>().map_err(Refusal::internal)?),
        generation: 0,
        component: submission.component.ok_or_else(no_component)?,
        document: submission.document,
        submitter: call.caller.clone(),
        shown: Default::default(),
        grants: Vec::new(),
        parallelism: 0,
        stopped: Default::default(),
        restarts: Default::default(),
    })
}

fn updated(
    kind: Kind,
    call: &Call,
    seen: &Row,
    mut submission: Submission,
) -> Result<Definition, Refusal> {
    // Pulsar answers 400 here, where its other routes answer 404.
    let old = queries::of_kind(seen, kind, &call.id).map_err(|refusal| match seen.definition {
        None => Refusal::invalid(refusal.reason),
        Some(_) => refusal,
    })?;
    let is_set = |option| submission.options.get(option).is_some_and(|value| *value == true);
    // pulsar-admin sends this with every update, whether or not the user named it.
    const POSITION: &str = "sourceSubscriptionPosition";
    if !is_set("namesOnlyChanges")
        && submission.document.get(POSITION).is_some_and(|position| position == "Latest")
    {
        submission.document.shift_remove(POSITION);
    }
    let new = Definition {
        generation: old.generation + 1,
        component: submission.component.unwrap_or_else(|| old.component.clone()),
        document: document::updated(old, submission.document),
        submitter: call.caller.clone(),
        ..old.clone()
    };
    if new.document == old.document && new.component == old.component && !is_set("updateAuthData") {
        return Err(Refusal::invalid("the update contains no change"));
    }
    Ok(new)
}

async fn define(
    worker: &Arc<Worker>,
    seen: &Row,
    mut definition: Definition,
    upload: Option<bytes::Bytes>,
) -> Result<Applied, Refusal> {
    if definition.document.values().any(document::is_masked) {
        return Err(Refusal::invalid(format!(
            "the config holds {REDACTED} where nothing is stored; write the value, or a ${{reference}} to a secret"
        )));
    }
    let (spec, _) = worker.permitted_spec(&definition)?;
    let old = seen.definition.as_deref();
    check_quota(worker, &definition, spec.parallelism)?;
    let old_spec = old.and_then(|old| Some(old.spec(&worker.settings().base_dir).ok()?.0));
    if old_spec.as_ref().is_some_and(|old| name_of(old) != name_of(&spec)) {
        return Err(Refusal::invalid(
            "`sourceSubscriptionName` cannot change, because the backlog would be left behind; create another sink",
        ));
    }
    let admitted = worker.admit(&definition, upload.as_ref()).await?;
    // One that is stopped altogether stays so, however many instances it gains.
    let was_stopped = old.is_some_and(|old| old.stopped.len() == old.parallelism as usize);
    definition.stopped =
        (0..spec.parallelism).filter(|id| was_stopped || definition.stopped.contains(id)).collect();
    definition.restarts.retain(|id, _| *id < spec.parallelism);
    definition.parallelism = spec.parallelism;
    definition.grants = describe(&admitted.typed_grants);
    definition.shown = document::shown(&definition, &admitted, old);
    if definition.kind == Kind::Sink {
        on_broker::subscribe(worker, &definition, spec, old_spec.as_ref()).await?;
    }
    worker.catalog.replace(&definition.id, seen, Some(&definition), upload).await?;
    let warnings = admitted.warnings.clone();
    supervisor::hand_over(worker, &definition, admitted);
    Ok(Applied { definition, warnings })
}

/// An update that takes no more than the connector has is let through, even past a lowered limit.
fn check_quota(worker: &Worker, definition: &Definition, wanted: u32) -> Result<(), Refusal> {
    let (tenant, all) = (&definition.id.tenant, worker.catalog.definitions());
    let others = all.iter().filter(|other| other.id.tenant == *tenant && other.id != definition.id);
    let total = others.map(|other| u64::from(other.parallelism)).sum::<u64>() + u64::from(wanted);
    let limit = worker.settings().tenant(tenant).max_instances;
    if total <= limit.into() || wanted <= definition.parallelism {
        return Ok(());
    }
    Err(Refusal::invalid(format!(
        "the tenant `{tenant}` would have {total} instances, and may have {limit}; the operator can \
         raise `tenants.{tenant}.maxInstances`"
    )))
}

fn describe(grants: &Grants) -> Vec<String> {
    let access = |writable| if writable { "write" } else { "read" };
    let dirs = grants.dirs.iter().map(|dir| format!("{} {}", access(dir.writable), dir.guest_path));
    let all: std::collections::BTreeSet<_> =
        grants.net.iter().map(|grant| format!("net {grant}")).chain(dirs).collect();
    all.into_iter().collect()
}

async fn delete(
    worker: &Worker,
    seen: &Row,
    old: &Definition,
    tenants_turn: OwnedMutexGuard<()>,
) -> Result<Applied, Refusal> {
    let instances = worker.catalog.view().instances_ever(old);
    worker.catalog.replace(&old.id, seen, None, None).await?;
    // The clean-up waits for the connector's drain, which is no concern of the tenant's others.
    drop(tenants_turn);
    let mut warnings = Vec::new();
    if let Err(warning) = on_broker::clean_up(worker, old, instances).await {
        tracing::warn!("{}: {warning}", old.id);
        warnings.push(warning);
    }
    Ok(Applied { definition: old.clone(), warnings })
}

async fn start_or_stop(
    worker: &Worker,
    seen: &Row,
    old: &Definition,
    action: Action,
    instance: Option<u32>,
) -> Result<Applied, Refusal> {
    let mut definition = old.clone();
    for id in queries::instances(old, instance)? {
        let was_stopped = definition.stopped.remove(&id);
        if action == Action::Stop {
            definition.stopped.insert(id);
        } else if was_stopped || action == Action::Restart {
            *definition.restarts.entry(id).or_default() += 1;
        }
    }
    if (old.kind, action) == (Kind::Sink, Action::Restart) {
        on_broker::subscribe_again(worker, old).await?;
    }
    if (&definition.stopped, &definition.restarts) != (&old.stopped, &old.restarts) {
        worker.catalog.replace(&old.id, seen, Some(&definition), None).await?;
    }
    Ok(Applied { definition, warnings: Vec::new() })
}
