//! One instance on this worker. Whatever ends it but its input's end, it is started again.

use std::sync::Arc;
use std::time::Duration;

use penstock_runtime::{ConnectorInstance, Shutdown};
use tokio::sync::OnceCell;
use tokio::task::JoinHandle;
use tokio::time::Instant;

use crate::admission::Admitted;
use crate::catalog::{Definition, Run};
use crate::refusal::Refusal;
use crate::status::{InstanceKey, LocalStatus};
use crate::transport::share;
use crate::worker::Worker;

const FIRST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// Shared by instances that start together.
pub type Admission = Arc<OnceCell<Admitted>>;

pub struct Running {
    pub run: Run,
    key: InstanceKey,
    shutdown: Shutdown,
    task: JoinHandle<()>,
}

impl Running {
    pub fn start(
        worker: &Arc<Worker>,
        definition: &Arc<Definition>,
        id: u32,
        admission: Admission,
    ) -> Self {
        let (run, key, shutdown) =
            (definition.run(id), (definition.uid.clone(), id), Shutdown::default());
        let attempts = Attempts {
            worker: worker.clone(),
            definition: definition.clone(),
            id,
            admission,
            status: worker.statuses.add_local(key.clone(), run),
            shutdown: shutdown.clone(),
        };
        Self { run, key, shutdown, task: tokio::spawn(attempts.run()) }
    }

    /// What is unsettled when the time is up stays unacknowledged.
    pub async fn stop(mut self, worker: &Worker) {
        worker.statuses.remove_local(&self.key);
        self.shutdown.drain.cancel();
        if tokio::time::timeout(worker.drain_timeout, &mut self.task).await.is_err() {
            self.shutdown.abort.cancel();
            let _ = self.task.await;
        }
    }
}

struct Attempts {
    worker: Arc<Worker>,
    definition: Arc<Definition>,
    id: u32,
    admission: Admission,
    status: Arc<LocalStatus>,
    shutdown: Shutdown,
}

impl Attempts {
    async fn run(self) {
        let (drain, mut wait, mut last_failure) = (&self.shutdown.drain, FIRST_WAIT, String::new());
        loop {
            let started = Instant::now();
            let Err(failure) = self.attempt().await else { return self.status.finish() };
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

    async fn attempt(&self) -> Result<(), String> {
        let Self { worker, definition, shutdown, .. } = self;
        let ready = async {
            let admitted =
                self.admission.get_or_try_init(|| Box::pin(worker.admit(definition, None))).await;
            self.status.end_admission();
            let admitted = admitted?;
            // Opening fences off whoever holds the checkpoints, so this worker must hold the share.
            while !worker.transport.confirm(share(definition, self.id)).await {
                tokio::time::sleep(FIRST_WAIT).await;
            }
            Ok(admitted.prepared.clone())
        };
        let Some(prepared) = shutdown.drain.run_until_cancelled(ready).await else { return Ok(()) };
        let prepared = prepared.map_err(|refusal: Refusal| refusal.reason)?;
        let scrubber = prepared.secrets.scrubber();
        let instance =
            self.status.instance(|| ConnectorInstance::new(prepared, self.id, &worker.audit));
        let bus = worker
            .rights(definition)
            .guard(worker.transport.bus(definition, shutdown.drain.clone()));
        instance.run(&bus, shutdown).await.map_err(|error| scrubber.scrub(&error.to_string()))
    }
}
