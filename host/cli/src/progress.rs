//! What a run has done: live on a terminal, when it stalls, and as a count at the end.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use penstock_runtime::metrics::{Exporter, describe_stall};
use penstock_runtime::{ConnectorInstance, Counts};
use penstock_spec::Kind;

use crate::log;

const REFRESH: Duration = Duration::from_millis(500);

pub async fn show_live(instances: &[Arc<ConnectorInstance>]) {
    let mut earlier = vec![0; instances.len()];
    loop {
        tokio::time::sleep(REFRESH).await;
        let parts = instances.iter().zip(&mut earlier).map(|(instance, earlier)| {
            let written = instance.stats.counts().written;
            let rate =
                (written - std::mem::replace(earlier, written)) as f64 / REFRESH.as_secs_f64();
            let trouble = if instance.stats.trouble().is_some() { ", waiting" } else { "" };
            format!("{}: {written} ({rate:.0}/s{trouble})", instance.label)
        });
        log::show_progress(&parts.collect::<Vec<_>>().join("  "));
    }
}

/// Warns once each time an instance stalls.
pub async fn warn_of_stalls(exporter: &Exporter) {
    let mut known: Vec<&Arc<ConnectorInstance>> = Vec::new();
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let stalled: Vec<_> = exporter.stalled().collect();
        for instance in stalled.iter().filter(|now| !known.iter().any(|k| Arc::ptr_eq(k, now))) {
            tracing::warn!("{}", describe_stall(instance));
        }
        known = stalled;
    }
}

pub fn closing_count(instance: &ConnectorInstance) -> String {
    let Counts { received, written, dead_letters, dropped, pending, retries, restarts, .. } =
        instance.stats.counts();
    let mut line = match instance.kind() {
        Kind::Source => format!("{}: {received} read, {written} delivered", instance.label),
        Kind::Sink => format!("{}: {received} received, {written} written", instance.label),
    };
    for (count, what) in [
        (dead_letters, "dead-lettered"),
        (dropped, "dropped"),
        (pending, "left unacknowledged"),
        (retries, "retried"),
        (restarts, if restarts == 1 { "restart" } else { "restarts" }),
    ] {
        if count > 0 {
            let _ = write!(line, ", {count} {what}");
        }
    }
    line
}
