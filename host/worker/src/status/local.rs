//! The status of an instance that runs on this worker.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, SystemTime};

use penstock_runtime::{ConnectorInstance, ErrorSource};
use tokio::sync::watch;

use super::report::{Incident, Report, State};
use crate::catalog::Run;
use crate::lock;

pub const STALL_AFTER: Duration = Duration::from_secs(60);
const DENIALS_REPORTED: usize = 10;

pub struct LocalStatus {
    run: Run,
    instance: OnceLock<Arc<ConnectorInstance>>,
    /// Why there is no instance yet.
    refusal: Mutex<Option<String>>,
    is_finished: AtomicBool,
    is_stopping: AtomicBool,
    has_tried_admission: AtomicBool,
    admissions: watch::Sender<()>,
}

impl LocalStatus {
    pub(super) fn new(run: Run, admissions: watch::Sender<()>) -> Self {
        let (instance, refusal, is_finished, is_stopping, has_tried_admission) = Default::default();
        Self { run, instance, refusal, is_finished, is_stopping, has_tried_admission, admissions }
    }

    /// To be called when the instance has been admitted or refused.
    pub fn end_admission(&self) {
        self.admissions.send_if_modified(|()| !self.has_tried_admission.swap(true, Relaxed));
    }

    pub(super) fn has_tried_admission(&self, run: Run) -> bool {
        self.run == run && self.has_tried_admission.load(Relaxed)
    }

    pub(super) fn started_instance(&self) -> Option<Arc<ConnectorInstance>> {
        self.instance.get().cloned()
    }

    /// One instance serves every attempt, so that its counts and allowances carry over.
    pub fn instance(&self, make: impl FnOnce() -> ConnectorInstance) -> &ConnectorInstance {
        self.instance.get_or_init(|| make().into())
    }

    pub fn fail(&self, failure: &str) {
        match self.instance.get() {
            Some(instance) => instance.stats.rerun_after(failure),
            None => *lock(&self.refusal) = Some(failure.into()),
        }
    }

    pub fn finish(&self) {
        self.is_finished.store(true, Relaxed);
    }

    pub fn begin_stopping(&self) {
        self.is_stopping.store(true, Relaxed);
    }

    pub(super) fn report(&self, worker: &str) -> Report {
        let known = Report {
            run: Some(self.run),
            worker: worker.into(),
            restarts: self.run.restarts,
            ..Report::default()
        };
        let Some(ConnectorInstance { stats, monitor, prepared, .. }) =
            self.instance.get().map(Arc::as_ref)
        else {
            let Some(error) = lock(&self.refusal).clone() else { return known };
            return Report { state: State::Failing, error, ..known };
        };
        let (counts, scrubber) = (stats.counts(), prepared.secrets.scrubber());
        let is_stalled = stats.stuck_for() >= STALL_AFTER;
        let stall =
            || is_stalled.then(|| "it has records, and has settled none for over a minute".into());
        let trouble = stats.recent_trouble().or_else(stall);
        let incident = |(time, source, message): (SystemTime, _, String)| Incident {
            time: time
                .duration_since(SystemTime::UNIX_EPOCH)
                .map_or(0, |time| time.as_millis() as u64),
            is_the_connectors: source == ErrorSource::Connector,
            message: scrubber.scrub(&message),
        };
        Report {
            state: match (self.is_finished.load(Relaxed), &trouble) {
                _ if self.is_stopping.load(Relaxed) => State::Stopping,
                (true, _) => State::Finished,
                (_, Some(_)) => State::Failing,
                _ if stats.is_open() => State::Running,
                _ => State::Starting,
            },
            error: trouble.map(|trouble| scrubber.scrub(&trouble)).unwrap_or_default(),
            restarts: known.restarts + counts.restarts,
            received: counts.received,
            written: counts.written,
            last_received: counts.last_received,
            connector_errors: counts.connector_errors,
            system_errors: counts.system_errors,
            incidents: stats.latest_errors().into_iter().map(incident).collect(),
            denials: monitor.denials(),
            denied: monitor.denial_messages().into_iter().take(DENIALS_REPORTED).collect(),
            ..known
        }
    }
}
