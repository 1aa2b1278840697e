//! The latest status of every instance, and each connector's recent throughput.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use penstock_runtime::ConnectorInstance;
use tokio::sync::watch;

use super::local::LocalStatus;
use super::report::{InstanceKey, Report, State};
use crate::catalog::{Definition, Run};
use crate::lock;

pub const SAMPLE_INTERVAL: Duration = Duration::from_secs(5);
pub const SAMPLES: usize = 120;
/// Another worker's report counts for this long.
const REPORT_LIFE: Duration = Duration::from_secs(15);

struct History {
    /// What each instance had written at the last sample.
    written: Vec<u64>,
    /// Records a second, oldest first.
    rates: VecDeque<f32>,
}

#[derive(Default)]
pub struct Statuses {
    local: Mutex<HashMap<InstanceKey, Arc<LocalStatus>>>,
    remote: Mutex<HashMap<InstanceKey, (Instant, Report)>>,
    histories: Mutex<HashMap<String, History>>,
    admissions: watch::Sender<()>,
    removals: watch::Sender<()>,
}

impl Statuses {
    pub fn add_local(&self, key: InstanceKey, run: Run) -> Arc<LocalStatus> {
        let status = Arc::new(LocalStatus::new(run, self.admissions.clone()));
        lock(&self.local).insert(key, status.clone());
        status
    }

    pub fn remove_local(&self, key: &InstanceKey) {
        lock(&self.local).remove(key);
        self.removals.send_replace(());
    }

    /// Returns once no instance of the connector is left on this worker.
    pub async fn all_ended(&self, uid: &str) {
        let has_none = |(): &()| !lock(&self.local).keys().any(|(owner, _)| owner == uid);
        self.removals.subscribe().wait_for(has_none).await.ok();
    }

    pub fn add_remote(&self, reports: Vec<(InstanceKey, Report)>) {
        lock(&self.remote)
            .extend(reports.into_iter().map(|(key, report)| (key, (Instant::now(), report))));
    }

    pub fn local_reports(&self, worker: &str) -> HashMap<InstanceKey, Report> {
        let local = lock(&self.local).clone();
        local.into_iter().map(|(key, status)| (key, status.report(worker))).collect()
    }

    /// Changes when an instance on this worker is first admitted or refused.
    pub fn watch_admissions(&self) -> watch::Receiver<()> {
        self.admissions.subscribe()
    }

    /// Whether the instance has been admitted or refused here, in the run that `definition` asks for.
    pub fn has_tried_admission(&self, definition: &Definition, instance: u32) -> bool {
        let status = lock(&self.local).get(&(definition.uid.clone(), instance)).cloned();
        status.is_some_and(|status| status.has_tried_admission(definition.run(instance)))
    }

    pub fn instances(&self) -> Vec<Arc<ConnectorInstance>> {
        let mut all: Vec<_> =
            lock(&self.local).values().filter_map(|status| status.started_instance()).collect();
        all.sort_by(|a, b| a.label.cmp(&b.label));
        all
    }

    /// A report of an earlier start does not count, so a status never shows what an update replaced.
    pub fn report(&self, definition: &Definition, instance: u32, worker: &str) -> Report {
        let key = (definition.uid.clone(), instance);
        let status = lock(&self.local).get(&key).cloned();
        if definition.stopped.contains(&instance) {
            let state = if status.is_some() { State::Stopping } else { State::Stopped };
            return Report { state, ..Report::default() };
        }
        let remote = || {
            lock(&self.remote)
                .get(&key)
                .filter(|(at, _)| at.elapsed() < REPORT_LIFE)
                .map(|(_, report)| report.clone())
        };
        let report = status.map(|status| status.report(worker)).or_else(remote);
        report.filter(|report| report.run == Some(definition.run(instance))).unwrap_or_default()
    }

    fn reports(&self, definition: &Definition, worker: &str) -> Vec<Report> {
        (0..definition.parallelism)
            .map(|instance| self.report(definition, instance, worker))
            .collect()
    }

    /// To be called once a [`SAMPLE_INTERVAL`].
    pub fn sample(&self, definitions: &[Arc<Definition>], worker: &str) {
        lock(&self.remote).retain(|_, (at, _)| at.elapsed() < REPORT_LIFE);
        let mut histories = lock(&self.histories);
        let mut earlier = std::mem::take(&mut *histories);
        for definition in definitions {
            let idle = || History { written: Vec::new(), rates: [0.0].into() };
            let mut history = earlier.remove(&definition.uid).unwrap_or_else(idle);
            history.written.resize(definition.parallelism as usize, 0);
            let mut added = 0;
            for (report, before) in
                self.reports(definition, worker).iter().zip(&mut history.written)
            {
                // A count that has fallen was started again.
                added += report.written.checked_sub(*before).unwrap_or(report.written);
                *before = report.written;
            }
            if history.rates.len() == SAMPLES {
                history.rates.pop_front();
            }
            history.rates.push_back(added as f32 / SAMPLE_INTERVAL.as_secs_f32());
            histories.insert(definition.uid.clone(), history);
        }
    }

    pub fn rates(&self, definition: &Definition) -> Vec<f32> {
        lock(&self.histories)
            .get(&definition.uid)
            .map(|history| history.rates.iter().copied().collect())
            .unwrap_or_default()
    }
}
