//! The routes that change nothing. Without the broker they answer from what was last known.

use std::fmt::Write;
use std::ops::Range;
use std::sync::Arc;

use axum::extract::State;
use axum::http::header::{CONTENT_TYPE, HeaderName};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use penstock_spec::{Config, ConnectorId, Kind};
use serde_json::{Value, json};

use super::call::Call;
use crate::catalog::{Component, Definition, Row};
use crate::holds::instance_name;
use crate::refusal::Refusal;
use crate::status::{self, Report};
use crate::worker::Worker;

pub fn of_kind<'a>(row: &'a Row, kind: Kind, id: &ConnectorId) -> Result<&'a Definition, Refusal> {
    let found = row.definition.as_deref().filter(|definition| definition.kind == kind);
    found.ok_or_else(|| Refusal::missing(format!("the {kind} {id} does not exist")))
}

/// The one that is named, or all.
pub fn instances(definition: &Definition, named: Option<u32>) -> Result<Range<u32>, Refusal> {
    match named {
        None => Ok(0..definition.parallelism),
        Some(id) if id < definition.parallelism => Ok(id..id + 1),
        Some(id) => Err(Refusal::invalid(format!(
            "{} has no instance {id}: its last is {}",
            definition.id,
            definition.parallelism - 1
        ))),
    }
}

/// An instance has stopped only once no worker holds it.
pub fn report(worker: &Worker, definition: &Definition, instance: u32) -> Report {
    let mut report = worker.statuses.report(definition, instance, &worker.id);
    if report.state == status::State::Stopped
        && worker
            .catalog
            .view()
            .roster
            .holders
            .contains_key(&instance_name(&definition.id, instance))
    {
        report.state = status::State::Stopping;
    }
    report
}

const OK: ([(HeaderName, &str); 1], &str) = ([(CONTENT_TYPE, "text/plain")], "ok\n");

/// Anyone may ask, so the cause, which names files, goes to the log.
pub async fn health(State(worker): State<Arc<Worker>>) -> Result<impl IntoResponse, Refusal> {
    match worker.disk.is_writable(&worker.catalog, &worker.transport).await {
        true => Ok(OK),
        false => {
            Err(Refusal::unavailable("the state directory cannot be written; its disk may be full"))
        }
    }
}

pub async fn ready(State(worker): State<Arc<Worker>>) -> Result<impl IntoResponse, Refusal> {
    if worker.stopping.is_cancelled() {
        return Err(Refusal::unavailable("the worker is stopping"));
    }
    let is_connected =
        async { worker.transport.is_connected().await && worker.catalog.catch_up().await };
    match tokio::time::timeout(std::time::Duration::from_secs(5), is_connected).await {
        Ok(true) => Ok(OK),
        _ => Err(Refusal::unavailable("the worker cannot reach its broker")),
    }
}

pub async fn metrics(State(worker): State<Arc<Worker>>) -> impl IntoResponse {
    let mut text = worker.exporter().render();
    let reports = worker.statuses.local_reports(&worker.id);
    let failing = reports.values().filter(|report| report.state == status::State::Failing).count();
    for (name, value) in [
        ("connectors", worker.catalog.definitions().len()),
        ("instances", reports.len()),
        ("failing_instances", failing),
    ] {
        let _ =
            writeln!(text, "# TYPE penstock_worker_{name} gauge\npenstock_worker_{name} {value}");
    }
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}

pub async fn builtins(kind: Kind, State(worker): State<Arc<Worker>>) -> Json<Value> {
    let entries = worker.components.builtins(kind).map(|builtin| {
        let name = builtin.pulsar_type();
        let description =
            format!("Built in as {0}; `host inspect {0}` shows its settings", builtin.name);
        // pulsar-admin hides one that has no class.
        json!({"name": name, "description": description, format!("{kind}Class"): builtin.name})
    });
    Json(entries.collect())
}

pub async fn builtin_settings(
    kind: Kind,
    State(worker): State<Arc<Worker>>,
    Extension(call): Extension<Call>,
) -> Result<Json<Value>, Refusal> {
    let name = &call.id.name;
    worker.components.builtin(name, kind).map_err(Refusal::missing)?;
    let loaded =
        worker.components.load(&Component::Builtin(name.into()), kind, None, &worker.catalog).await;
    let fields = loaded.map_err(Refusal::internal)?.schema.settings().into_iter().map(|setting| {
        let default = setting
            .default
            .map(|value| value.as_str().map_or_else(|| value.to_string(), String::from));
        json!({
            "fieldName": setting.path,
            "typeName": setting.type_name,
            "attributes": {
                "help": setting.description,
                "required": setting.required.to_string(),
                "defaultValue": default.unwrap_or_default(),
                "sensitive": setting.sensitive.to_string(),
            },
        })
    });
    Ok(Json(fields.collect()))
}

pub async fn list(
    kind: Kind,
    State(worker): State<Arc<Worker>>,
    Extension(call): Extension<Call>,
) -> Json<Value> {
    worker.catalog.catch_up().await;
    let all = worker.catalog.definitions();
    let here = all.iter().filter(|one| {
        one.kind == kind
            && (&one.id.tenant, &one.id.namespace) == (&call.id.tenant, &call.id.namespace)
    });
    Json(here.map(|one| one.id.name.as_str()).collect())
}

pub async fn get(
    kind: Kind,
    State(worker): State<Arc<Worker>>,
    Extension(call): Extension<Call>,
) -> Result<Json<Config>, Refusal> {
    worker.catalog.catch_up().await;
    Ok(Json(of_kind(&worker.catalog.row(&call.id), kind, &call.id)?.shown.clone()))
}

pub async fn status(
    kind: Kind,
    State(worker): State<Arc<Worker>>,
    Extension(call): Extension<Call>,
) -> Result<Json<Value>, Refusal> {
    worker.catalog.catch_up().await;
    let row = worker.catalog.row(&call.id);
    let definition = of_kind(&row, kind, &call.id)?;
    let status = |id| instance_status(kind, &report(&worker, definition, id));
    let ids = instances(definition, call.instance)?;
    if let Some(id) = call.instance {
        return Ok(Json(status(id)));
    }
    let all: Vec<_> = ids.map(|id| json!({"instanceId": id, "status": status(id)})).collect();
    let running = all.iter().filter(|one| one["status"]["running"] == true).count();
    Ok(Json(json!({"numInstances": all.len(), "numRunning": running, "instances": all})))
}

fn instance_status(kind: Kind, report: &Report) -> Value {
    let incidents = |of_connector| -> Value {
        let own =
            report.incidents.iter().filter(|incident| incident.is_the_connectors == of_connector);
        own.map(
            |incident| json!({"exceptionString": incident.message, "timestampMs": incident.time}),
        )
        .collect()
    };
    let (received, written, word) = match kind {
        Kind::Sink => ("numReadFromPulsar", "numWrittenToSink", "Sink"),
        Kind::Source => ("numReceivedFromSource", "numWritten", "Source"),
    };
    json!({
        "running": report.state == status::State::Running,
        "state": report.state,
        "error": report.error,
        "numRestarts": report.restarts,
        received: report.received,
        written: report.written,
        "numSystemExceptions": report.system_errors,
        "latestSystemExceptions": incidents(false),
        format!("num{word}Exceptions"): report.connector_errors,
        format!("latest{word}Exceptions"): incidents(true),
        "numDenials": report.denials,
        "denials": report.denied,
        "lastReceivedTime": report.last_received,
        "workerId": report.worker,
    })
}
