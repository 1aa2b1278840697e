//! One instance on this worker. Whatever ends it but its input's end, it is started again.

use std::sync::Arc;
use std::time::Duration;

use penstock_runtime::{ConnectorInstance, Shutdown};
use tokio::sync::{Notify, OnceCell};
use tokio::task::JoinHandle;
use tokio::time::Instant;

use super::lineage::with_lineage_check;
use crate::admission::Admitted;
use crate::catalog::{Definition, Run};
use crate::holds::Hold;
use crate::status::{InstanceKey, LocalStatus};
use crate::worker::Worker;

const FIRST_WAIT: Duration = Duration::from_secs(1);
const LEASE_CHECK: Duration = Duration::from_millis(100);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// Shared by instances that start together.
pub type Admission = Arc<OnceCell<Admitted>>;

pub struct Running {
    pub run: Run,
    key: InstanceKey,
    status: Arc<LocalStatus>,
    admission: Admission,
    shutdown: Shutdown,
    task: JoinHandle<()>,
}

impl Running {
    pub fn start(
        worker: &Arc<Worker>,
        definition: &Arc<Definition>,
        id: u32,
        admission: Admission,
        outdated: Arc<Notify>,
    ) -> Self {
        let (run, key, shutdown) =
            (definition.run(id), (definition.uid.clone(), id), Shutdown::default());
        let status = worker.statuses.add_local(key.clone(), run);
        let attempts = Attempts {
            worker: worker.clone(),
            definition: definition.clone(),
            id,
            admission: admission.clone(),
            outdated,
            status: status.clone(),
            shutdown: shutdown.clone(),
        };
        Self { run, key, status, admission, shutdown, task: tokio::spawn(attempts.run()) }
    }

    /// One that was refused tries again by itself, and one that has finished has nothing to give up.
    pub fn is_still_admitted(&self, worker: &Worker, definition: &Definition) -> bool {
        self.task.is_finished()
            || self.admission.get().is_none_or(|admitted| worker.still_admits(definition, admitted))
    }

    /// What is unsettled when the time is up stays unacknowledged.
    pub async fn stop(mut self, worker: &Worker) {
        self.status.begin_stopping();
        self.shutdown.drain.cancel();
        if tokio::time::timeout(worker.drain_timeout, &mut self.task).await.is_err() {
            self.shutdown.abort.cancel();
            let _ = self.task.await;
        }
        worker.statuses.remove_local(&self.key);
    }
}

struct Attempts {
    worker: Arc<Worker>,
    definition: Arc<Definition>,
    id: u32,
    admission: Admission,
    /// Has the supervisor check the admissions again.
    outdated: Arc<Notify>,
    status: Arc<LocalStatus>,
    shutdown: Shutdown,
}

impl Attempts {
    async fn run(self) {
        let (drain, mut wait, mut last_failure) = (&self.shutdown.drain, FIRST_WAIT, String::new());
        // Kept from one attempt to the next.
        let mut hold = None;
        loop {
            let started = Instant::now();
            let Err(failure) = self.attempt(&mut hold).await else { return self.status.finish() };
            hold.take_if(|hold| hold.lost.is_cancelled());
            if started.elapsed() > LONGEST_WAIT {
                (wait, last_failure) = (FIRST_WAIT, String::new());
            }
            if failure != last_failure {
                tracing::error!("{}[{}]: {failure}", self.definition.id, self.id);
            }
            self.status.fail(&failure);
            last_failure = failure;
            if drain.run_until_cancelled(tokio::time::sleep(wait)).await.is_none() {
                return;
            }
            wait = LONGEST_WAIT.min(2 * wait);
        }
    }

    async fn attempt(&self, hold: &mut Option<Hold>) -> Result<(), String> {
        let Self { worker, definition, shutdown, .. } = self;
        let ready = async {
            let admitted =
                self.admission.get_or_try_init(|| Box::pin(worker.admit(definition, None))).await;
            self.status.end_admission();
            let admitted = admitted.map_err(|refusal| refusal.reason)?;
            // The settings may have changed while it was being admitted.
            while !worker.still_admits(definition, admitted) {
                self.outdated.notify_one();
                tokio::time::sleep(FIRST_WAIT).await;
            }
            let prepared = admitted.prepared.clone();
            if hold.is_none() {
                let taken =
                    Box::pin(worker.transport.hold(&worker.catalog, definition, self.id)).await;
                *hold = taken.map_err(|error| format!("{error:#}"))?;
            }
            Ok::<_, String>(prepared)
        };
        let Some(prepared) = shutdown.drain.run_until_cancelled(ready).await else { return Ok(()) };
        let prepared = prepared?;
        let scrubber = prepared.secrets.scrubber();
        let instance =
            self.status.instance(|| ConnectorInstance::new(prepared, self.id, &worker.audit));
        let lease = hold.as_ref().map(|hold| hold.lease.clone()).unwrap_or_default();
        let bus = worker.transport.bus(definition, shutdown.drain.clone(), lease);
        let bus = worker.rights(definition).guard(with_lineage_check(bus, worker, definition));
        let running = async {
            instance.run(&bus, shutdown).await.map_err(|error| scrubber.scrub(&error.to_string()))
        };
        match hold {
            None => running.await,
            Some(hold) => self.run_under(hold, Box::pin(running)).await,
        }
    }

    /// The instance stands still, even in the middle of a call, while its lease has run out.
    async fn run_under(
        &self,
        hold: &Hold,
        running: impl Future<Output = Result<(), String>>,
    ) -> Result<(), String> {
        let cannot_drain = async {
            self.shutdown.drain.cancelled().await;
            while hold.lease.is_current() {
                tokio::time::sleep(LEASE_CHECK).await;
            }
        };
        tokio::select! {
            biased;
            () = hold.lost.cancelled() => Err("another worker has taken it over".into()),
            outcome = hold.lease.guard(running) => outcome,
            () = cannot_drain => Ok(()),
        }
    }
}
