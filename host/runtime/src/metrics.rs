//! Prometheus metrics, under Pulsar IO's names and labels. docs/metrics.md lists them.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};
use std::sync::Arc;
use std::time::Duration;

use crate::stats::ErrorSource;
use crate::{ConnectorInstance, Counts};

pub const MINUTE: Duration = Duration::from_secs(60);
const QUANTILES: [f64; 4] = [0.5, 0.9, 0.99, 0.999];

pub struct Exporter {
    instances: Vec<Arc<ConnectorInstance>>,
    cluster: String,
    stall_after: Duration,
}

impl Exporter {
    pub fn new(
        instances: Vec<Arc<ConnectorInstance>>,
        cluster: String,
        stall_after: Duration,
    ) -> Self {
        Self { instances, cluster, stall_after }
    }

    /// Starts the `_1min` counters again. To be called once a [`MINUTE`].
    pub fn start_minute(&self) {
        self.instances.iter().for_each(|instance| instance.stats.start_minute());
    }

    /// The instances that have work and are making no progress.
    pub fn stalled(&self) -> impl Iterator<Item = &Arc<ConnectorInstance>> {
        self.instances.iter().filter(|instance| self.is_stalled(instance))
    }

    fn is_stalled(&self, instance: &ConnectorInstance) -> bool {
        instance.stats.stuck_for() >= self.stall_after
    }

    /// The text exposition format.
    pub fn render(&self) -> String {
        let mut families = BTreeMap::new();
        for instance in &self.instances {
            let id = &instance.prepared.spec.id;
            let labels = [
                label("tenant", &id.tenant),
                label("namespace", &format!("{}/{}", id.tenant, id.namespace)),
                label("name", &id.name),
                label("instance_id", &instance.id.to_string()),
                label("cluster", &self.cluster),
                label("fqfn", &id.to_string()),
            ];
            let prefix = format!("pulsar_{}_", instance.kind());
            let mut writer =
                SampleWriter { families: &mut families, prefix, labels: labels.join(",") };
            writer.pulsar_metrics(instance, instance.stats.minute_start());
            writer.own_metrics(instance, self.is_stalled(instance));
            writer.user_metrics(instance);
        }
        families.into_values().collect()
    }
}

pub fn describe_stall(instance: &ConnectorInstance) -> String {
    let ConnectorInstance { label, stats, .. } = instance;
    let (seconds, pending) = (stats.stuck_for().as_secs(), stats.counts().pending);
    let cause = stats.trouble().map_or(String::new(), |cause| {
        format!(": {}", instance.prepared.secrets.scrubber().scrub(&cause))
    });
    format!(
        "{label}: stalled, with {pending} records pending and no progress for {seconds}s{cause}"
    )
}

fn label(name: &str, value: &str) -> String {
    let value = value.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
    format!("{name}=\"{value}\"")
}

/// Adds one instance's samples to each family's text.
struct SampleWriter<'a> {
    families: &'a mut BTreeMap<String, String>,
    prefix: String,
    labels: String,
}

impl SampleWriter<'_> {
    fn pulsar_metrics(&mut self, instance: &ConnectorInstance, before: Counts) {
        let (kind, now) = (instance.kind(), instance.stats.counts());
        for (name, total, earlier) in [
            ("received", now.received, before.received),
            ("written", now.written, before.written),
            ("system_exceptions", now.system_errors, before.system_errors),
            (&format!("{kind}_exceptions"), now.connector_errors, before.connector_errors),
        ] {
            self.plain("counter", &format!("{name}_total"), total);
            self.plain("counter", &format!("{name}_1min_total"), total - earlier);
        }
        self.plain("gauge", "last_invocation", now.last_received);
        for (source, name) in [
            (ErrorSource::System, "system_exception"),
            (ErrorSource::Connector, &format!("{kind}_exception")),
        ] {
            for error in instance.stats.errors_within(MINUTE, source) {
                self.sample(
                    "gauge",
                    name,
                    "",
                    &[label("error", &instance.prepared.secrets.scrubber().scrub(&error))],
                    1,
                );
            }
        }
    }

    fn own_metrics(&mut self, instance: &ConnectorInstance, stalled: bool) {
        let counts = instance.stats.counts();
        self.plain("counter", "retries_total", counts.retries);
        self.plain("counter", "dead_letters_total", counts.dead_letters);
        self.plain("counter", "dropped_total", counts.dropped);
        self.plain("counter", "restarts_total", counts.restarts);
        self.plain("counter", "denials_total", instance.monitor.denials());
        self.plain("gauge", "guest_memory_bytes", instance.monitor.memory());
        self.plain("gauge", "pending_records", counts.pending);
        self.plain("gauge", "stalled", u8::from(stalled));
        if let Some(lag) = counts.lag {
            self.plain("gauge", "lag_records", lag);
        }
    }

    fn user_metrics(&mut self, instance: &ConnectorInstance) {
        let family = "user_metric_";
        for (name, summary) in instance.monitor.metrics() {
            let (metric, mut recent) = (label("metric", &name), Vec::from(summary.recent));
            recent.sort_by(f64::total_cmp);
            for quantile in QUANTILES {
                let rank = (quantile * recent.len() as f64).ceil() as usize;
                let labels = [metric.clone(), label("quantile", &quantile.to_string())];
                let value = recent.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN);
                self.sample("summary", family, "", &labels, value);
            }
            let labels = [metric];
            self.sample("summary", family, "_count", &labels, summary.count);
            self.sample("summary", family, "_sum", &labels, summary.sum);
        }
    }

    fn plain(&mut self, kind: &str, name: &str, value: impl Display) {
        self.sample(kind, name, "", &[], value);
    }

    fn sample(
        &mut self,
        kind: &str,
        name: &str,
        suffix: &str,
        more: &[String],
        value: impl Display,
    ) {
        let family = format!("{}{name}", self.prefix);
        let heading = || format!("# TYPE {family} {kind}\n");
        let text = self.families.entry(family.clone()).or_insert_with(heading);
        let more: String = more.iter().flat_map(|label| [",", label]).collect();
        let _ = writeln!(text, "{family}{suffix}{{{}{more}}} {value}", self.labels);
    }
}
