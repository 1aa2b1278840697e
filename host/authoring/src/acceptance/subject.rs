//! An open instance of the connector, and what is watched through all of them: secrets, access and closing.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use humantime::format_duration;
use penstock_bus::{DeadLetter, Delivery};
use penstock_record::Batch;
use penstock_runtime::{ConnectorInstance, Prepared, RunError, Shutdown};
use penstock_sandbox::Monitor;
use penstock_secrets::AuditLog;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

use super::options::Options;
use super::report::Verdict;
use super::test_bus::{self, MemoryState, Published, TestBus};

pub const POLL: Duration = Duration::from_millis(10);
pub const IN_LOG: &str = "its log or an error";

/// The connector under test.
pub struct Subject<'a> {
    pub prepared: Arc<Prepared>,
    pub options: &'a Options,
    audit: &'a AuditLog,
    monitor: Arc<Monitor>,
    leaks: RefCell<BTreeSet<&'static str>>,
    slowest_close: Cell<Option<Duration>>,
    close_fault: RefCell<Option<String>>,
}

impl<'a> Subject<'a> {
    pub fn new(prepared: Arc<Prepared>, audit: &'a AuditLog, options: &'a Options) -> Self {
        let monitor = ConnectorInstance::new(prepared.clone(), 0, audit).monitor;
        monitor.scrub_unshown_lines();
        let (leaks, slowest_close, close_fault) = Default::default();
        Self { prepared, options, audit, monitor, leaks, slowest_close, close_fault }
    }

    /// Waits through an outage as a run does, unless a denial explains it.
    pub async fn open(&self, state: &MemoryState) -> Result<OpenInstance<'_>, RunError> {
        let mut instance = ConnectorInstance::new(self.prepared.clone(), 0, self.audit);
        instance.monitor = self.monitor.clone();
        let (bus, published, deliveries) = TestBus::new(state.clone());
        let (stats, shutdown) = (instance.stats.clone(), Shutdown::default());
        let (mut run, shared, stop) = (JoinSet::new(), bus.clone(), shutdown.clone());
        run.spawn(async move { instance.run(&shared, &stop).await });
        let mut open = OpenInstance { subject: self, bus, published, deliveries, shutdown, run };

        let (start, denials) = (Instant::now(), self.denials());
        loop {
            tokio::select! {
                biased;
                () = open.bus.opened.cancelled() => return Ok(open),
                ended = end_of(&mut open.run) => return ended.and(Err(stopped())),
                () = sleep(POLL) => {}
            }
            let is_late = start.elapsed() > self.options.stall_after;
            match stats.trouble() {
                Some(cause) if is_late || self.denials() > denials => {
                    return Err(RunError::Failed(cause));
                }
                None if is_late => return Err(RunError::Failed(self.stalled("did not open"))),
                _ => {}
            }
        }
    }

    pub fn stalled(&self, what: &str) -> String {
        format!("it {what} within --stall-after {}", format_duration(self.options.stall_after))
    }

    pub fn memory(&self) -> u64 {
        self.monitor.memory()
    }

    pub fn denials(&self) -> u64 {
        self.monitor.denials()
    }

    pub fn note_leak(&self, place: &'static str) {
        self.leaks.borrow_mut().insert(place);
    }

    fn search(&self, place: &'static str, bytes: &[u8]) {
        if self.prepared.secrets.scrubber().finds(bytes) {
            self.note_leak(place);
        }
    }

    fn search_records(&self, batch: &Batch) {
        self.search("a record", &batch.parts().data);
        self.search("a record", format!("{:?}", batch.parts().schemas).as_bytes());
    }

    pub fn secrets_verdict(&self) -> Verdict {
        let scrubber = self.prepared.secrets.scrubber();
        if scrubber.redactions() > 0 {
            self.note_leak(IN_LOG);
        }
        let places: Vec<_> = self.leaks.borrow().iter().copied().collect();
        match &places[..] {
            [] if scrubber.is_empty() => Verdict::Skip("it was given no secret".into()),
            [] => Verdict::Pass("none in its log, errors, records or state".into()),
            _ => Verdict::Fail(format!(
                "a secret is in {}; if its value is also an ordinary word, test with another",
                places.join(", and in ")
            )),
        }
    }

    pub fn access_verdict(&self) -> Verdict {
        match self.denials() {
            0 => Verdict::Pass("it tried nothing that was not granted".into()),
            _ => Verdict::Fail("it tried what was not granted; the log names each denial".into()),
        }
    }

    pub fn close_verdict(&self) -> Verdict {
        match (self.close_fault.take(), self.slowest_close.get()) {
            (Some(fault), _) => Verdict::Fail(fault),
            (None, Some(time)) => Verdict::Pass(format!("the slowest took {}ms", time.as_millis())),
            (None, None) => Verdict::Skip("it never opened".into()),
        }
    }
}

/// An open instance in the runtime's own loop. Nothing restarts it after a trap.
pub struct OpenInstance<'a> {
    subject: &'a Subject<'a>,
    bus: TestBus,
    published: mpsc::Receiver<Published>,
    deliveries: mpsc::Sender<Delivery>,
    shutdown: Shutdown,
    run: JoinSet<Result<(), RunError>>,
}

impl OpenInstance<'_> {
    /// A source's next records. `None` if it ends, or has none in that time.
    pub async fn read(&mut self, wait: Duration) -> Result<Option<Published>, RunError> {
        self.bus.started.cancel();
        tokio::select! {
            biased;
            Some(published) = self.published.recv() => {
                self.subject.search_records(&published.batch);
                Ok(Some(published))
            }
            ended = end_of(&mut self.run) => ended.map(|()| None),
            () = sleep(wait) => Ok(None),
        }
    }

    /// Gives a sink records, and returns those that it rejected once the rest are written.
    pub async fn write(&mut self, batch: Batch) -> Result<Vec<DeadLetter>, RunError> {
        self.bus.started.cancel();
        let (delivery, rejected) = test_bus::delivery(batch);
        let _ = self.deliveries.send(delivery).await;
        tokio::select! {
            biased;
            Ok(rejected) = rejected => Ok(rejected),
            ended = end_of(&mut self.run) => ended.and(Err(stopped())),
            () = sleep(self.subject.options.stall_after) => Err(RunError::Failed(
                self.subject.stalled("neither wrote nor rejected them"),
            )),
        }
    }

    /// Ends it with no call to `close`, as the death of the host would.
    pub async fn kill(mut self) {
        self.run.shutdown().await;
    }

    /// Stops it as a signal would. What a source still hands on is confirmed.
    pub async fn close(mut self) {
        let subject = self.subject;
        // One that hangs would otherwise be waited for at every check.
        if subject.close_fault.borrow().is_some() {
            return self.kill().await;
        }
        let (start, limit) = (Instant::now(), subject.options.drain_timeout);
        self.shutdown.drain.cancel();
        let drained = timeout(limit, async {
            loop {
                tokio::select! {
                    ended = end_of(&mut self.run) => return ended,
                    Some(published) = self.published.recv() => {
                        subject.search_records(&published.batch);
                        published.confirm();
                    }
                }
            }
        });
        let late = || format!("it did not stop within --drain-timeout {}", format_duration(limit));
        let fault = drained.await.map_or_else(|_| Some(late()), |end| Some(end.err()?.to_string()));
        subject.close_fault.replace(fault);
        subject.slowest_close.update(|slowest| slowest.max(Some(start.elapsed())));
        self.kill().await;
    }
}

impl Drop for OpenInstance<'_> {
    fn drop(&mut self) {
        for (key, value) in self.bus.state.snapshot() {
            self.subject.search("its state", key.as_bytes());
            self.subject.search("its state", &value);
        }
    }
}

fn stopped() -> RunError {
    RunError::Failed("it stopped early".into())
}

/// Gives the outcome once, and success after that.
async fn end_of(run: &mut JoinSet<Result<(), RunError>>) -> Result<(), RunError> {
    match run.join_next().await {
        None => Ok(()),
        Some(Err(_)) => Err(RunError::Failed("stopped by a bug".into())),
        Some(Ok(Err(RunError::Failed(cause)))) => {
            Err(RunError::Failed(cause.replace(" (gave up at --max-restarts 0)", "")))
        }
        Some(Ok(outcome)) => outcome,
    }
}
