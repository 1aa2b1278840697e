//! Waiting out an outage, and saying so once.

use std::time::{Duration, Instant};

use crate::client::Client;
use crate::error::Error;
use crate::fault::{Fault, FaultKind};
use crate::sync::lock;

const FIRST_DELAY: Duration = Duration::from_millis(25);
const LONGEST_DELAY: Duration = Duration::from_secs(3);
/// A topic that moves is back by then, and is not worth a warning.
const QUIET_FAILURES: u32 = 3;
/// Attempts that fail only after this long are reported sooner.
const QUIET_TIME: Duration = Duration::from_secs(10);
/// Brokers put ids in their messages, so that one cause can look like many.
const MAX_CAUSES_LOGGED: usize = 3;

impl Client {
    /// Tries until it works or waiting cannot help. `task` completes "cannot …".
    pub async fn retrying<T, F>(&self, task: String, attempt: impl Fn() -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, Fault>>,
    {
        let mut retry = Retry::new(self, task);
        loop {
            match attempt().await {
                Ok(value) => {
                    retry.succeeded();
                    return Ok(value);
                }
                Err(fault) => retry.wait(fault).await?,
            }
        }
    }
}

/// The backoff of one task, for a caller with a loop of its own.
pub struct Retry<'a> {
    client: &'a Client,
    task: String,
    failures: u32,
    /// When the last wait ended.
    began: Instant,
    causes: Vec<String>,
    has_worked: bool,
}

impl<'a> Retry<'a> {
    /// `task` completes "cannot …".
    pub fn new(client: &'a Client, task: String) -> Self {
        Self {
            client,
            task,
            failures: 0,
            began: Instant::now(),
            causes: Vec::new(),
            has_worked: false,
        }
    }

    /// Sleeps before the next attempt, or gives up where waiting cannot help.
    pub async fn wait(&mut self, fault: Fault) -> Result<(), Error> {
        let cause = match fault.kind {
            // These are the same for every topic, and so are logged once for all.
            FaultKind::Unreachable | FaultKind::Login => fault.message,
            _ => format!("cannot {}: {}", self.task, fault.message),
        };
        match fault.kind {
            FaultKind::Unreachable | FaultKind::Busy => {}
            FaultKind::Login if self.client.dialer.has_logged_in() => {}
            FaultKind::Refused | FaultKind::NotFound if self.has_worked => {}
            FaultKind::Login | FaultKind::Refused | FaultKind::NotFound => {
                return Err(Error::Misconfigured(cause));
            }
            FaultKind::IncompatibleSchema | FaultKind::Fenced | FaultKind::Fatal => {
                return Err(Error::Failed(cause));
            }
        }
        self.failures += 1;
        let is_news = self.causes.len() < MAX_CAUSES_LOGGED && !self.causes.contains(&cause);
        if (self.failures > QUIET_FAILURES
            || self.failures > 1 && self.began.elapsed() > QUIET_TIME)
            && is_news
        {
            if lock(&self.client.outages).insert(cause.clone()) {
                tracing::warn!("{cause}; trying again until it works");
            }
            self.causes.push(cause);
        }
        let delay = (FIRST_DELAY * (1 << (self.failures - 1).min(10))).min(LONGEST_DELAY);
        tokio::time::sleep(delay.mul_f32(0.75 + fastrand::f32() / 4.0)).await;
        self.began = Instant::now();
        Ok(())
    }

    /// Resets the backoff. From now on a refusal is waited out too.
    pub fn succeeded(&mut self) {
        (self.failures, self.has_worked) = (0, true);
        if self.causes.is_empty() {
            return;
        }
        let mut outages = lock(&self.client.outages);
        if self.causes.drain(..).filter(|cause| outages.remove(cause)).count() > 0 {
            tracing::info!("able to {} again", self.task);
        }
    }
}
