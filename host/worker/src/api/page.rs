//! The status page. It has no script, and `html!` escapes everything that a tenant wrote.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::{Extension, extract};
use maud::{DOCTYPE, Markup, PreEscaped, Render, html};

use super::call::Call;
use super::queries::report;
use crate::catalog::{Component, Definition};
use crate::status::{Report, SAMPLE_INTERVAL, SAMPLES, State};
use crate::worker::Worker;

const ERRORS_SHOWN: usize = 5;
const CHART_HEIGHT: f32 = 100.0;

pub async fn render(
    extract::State(worker): extract::State<Arc<Worker>>,
    Extension(Call { caller, .. }): Extension<Call>,
) -> Markup {
    let mut visible = worker.catalog.definitions();
    visible.retain(|one| {
        caller.may(&worker.settings(), one.kind.into(), &one.id.tenant, &one.id.namespace)
    });
    let mut cards: Vec<_> = visible
        .iter()
        .map(|one| {
            (one, (0..one.parallelism).map(|id| report(&worker, one, id)).collect::<Vec<_>>())
        })
        .collect();
    cards.sort_by_key(|(_, reports)| worst(reports) != State::Failing);
    let failing = cards.iter().filter(|(_, reports)| worst(reports) == State::Failing).count();
    html! {
        (DOCTYPE)
        html lang="en" {
            meta charset="utf-8";
            meta name="viewport" content="width=device-width, initial-scale=1";
            meta http-equiv="refresh" content="10";
            title { "Connectors · Penstock" }
            style { (PreEscaped(include_str!("page.css"))) }
            header {
                h1 { "Connectors" }
                p {
                    @match cards.len() {
                        0 => {
                            "There is no connector that you may see. "
                            code { "host sinks create" } " adds one."
                        }
                        1 => { "1 connector, " (failing) " failing." }
                        count => { (count) " connectors, " (failing) " failing." }
                    }
                    br;
                    "Worker " (worker.id)
                    @if let Some(role) = &caller.0 { " · seen as " (role) }
                }
            }
            main {
                @for (one, reports) in &cards { (card(one, reports, &worker.statuses.rates(one))) }
            }
        }
    }
}

fn worst(reports: &[Report]) -> State {
    reports.iter().map(|report| report.state).min().unwrap_or_default()
}

fn card(definition: &Definition, reports: &[Report], rates: &[f32]) -> Markup {
    let state = match worst(reports) {
        State::Failing => "failing",
        State::Starting => "starting",
        State::Running => "running",
        State::Finished => "finished",
        State::Stopping => "stopping",
        State::Stopped => "stopped",
    };
    let component = match &definition.component {
        Component::Builtin(name) => format!("built-in {name}"),
        Component::Digest(digest) => format!("{digest:.19}"),
    };
    let sum = |count: fn(&Report) -> u64| reports.iter().map(count).sum::<u64>();
    let (received, written) = (sum(|report| report.received), sum(|report| report.written));
    let running = sum(|report| (report.state == State::Running).into());
    let workers: BTreeSet<_> =
        reports.iter().map(|report| report.worker.as_str()).filter(|id| !id.is_empty()).collect();
    let secrets = definition.shown.get("secrets").and_then(|secrets| secrets.as_object());
    let denied: BTreeSet<_> = reports.iter().flat_map(|report| &report.denied).collect();
    html! {
        article class=(state) {
            div {
                h2 { (definition.id) " " span.kind { (definition.kind) ", " (component) } }
                dl {
                    dt { "State" }
                    dd {
                        span.state { (state) }
                        " · " (running) " of " (reports.len()) " instances running"
                        @if !workers.is_empty() { ", on " (Vec::from_iter(workers).join(", ")) }
                    }
                    dt { "Records" }
                    dd { (received) " received, " (written) " written" }
                    dt { "Grants" }
                    dd { (list(&definition.grants)) }
                    dt { "Secrets" }
                    dd { (list(secrets.into_iter().flat_map(|secrets| secrets.keys()))) }
                    dt { "Denials" }
                    dd { (list(denied)) }
                    dt { "Last errors" }
                    dd { (list(errors(reports))) }
                }
            }
            (chart(rates))
        }
    }
}

/// Newest first.
fn errors(reports: &[Report]) -> impl Iterator<Item = Markup> {
    let mut incidents: Vec<_> = reports.iter().flat_map(|report| &report.incidents).collect();
    incidents.sort_by_key(|incident| std::cmp::Reverse(incident.time));
    // A connector that could not be admitted has a cause, and no incident.
    let causes =
        reports.iter().filter(|report| report.incidents.is_empty() && !report.error.is_empty());
    let causes: BTreeSet<_> = causes.map(|report| &report.error).collect();
    let dated = incidents.into_iter().map(|incident| {
        let time = SystemTime::UNIX_EPOCH + Duration::from_millis(incident.time);
        html! { time { (humantime::format_rfc3339_seconds(time)) } " " (incident.message) }
    });
    causes.into_iter().map(Render::render).chain(dated).take(ERRORS_SHOWN)
}

fn list(items: impl IntoIterator<Item: Render>) -> Markup {
    let mut items = items.into_iter().peekable();
    html! {
        @if items.peek().is_none() {
            span.none { "none" }
        } @else {
            ul { @for item in items { li { (item) } } }
        }
    }
}

/// The newest sample is at the right edge.
fn chart(rates: &[f32]) -> Markup {
    let peak = rates.iter().copied().fold(0.0, f32::max);
    let point = |(x, rate): (usize, &f32)| {
        format!("{x},{:.0} ", CHART_HEIGHT * (1.0 - rate / peak.max(0.001)))
    };
    let points: String = (SAMPLES - rates.len() + 1..).zip(rates).map(point).collect();
    let (now, minutes) =
        (rates.last().unwrap_or(&0.0), SAMPLE_INTERVAL.as_secs() * SAMPLES as u64 / 60);
    html! {
        figure {
            svg viewBox={ "0 -4 " (SAMPLES) " 108" } preserveAspectRatio="none"
                role="img" aria-label="Throughput" {
                polyline points=(points) {}
            }
            figcaption {
                (format!("{now:.1} records a second"))
                br;
                (format!("peak {peak:.1} in the last {minutes} minutes"))
            }
        }
    }
}
