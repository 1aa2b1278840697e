//! Sends each record's value as an HTTP request.

mod config;
mod headers;
mod outcome;

use std::cell::RefCell;
use std::collections::HashMap;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use penstock_sdk::context::{self, Ordering};
use penstock_sdk::http::Request;
use penstock_sdk::{Batch, Failures, Record, Result, Sink, SinkOptions};

use crate::config::{Config, MOST_RECORDS};
use crate::outcome::Outcome;

/// No request starts later than this into a write, so that one to a slow server still ends within
/// the default call time-out.
const START_WITHIN: Duration = Duration::from_secs(20);

struct HttpSink {
    request: Request,
    ordering: Ordering,
    concurrency: usize,
    schema_as_json: bool,
}

/// What the groups of one write share.
struct Progress<'a> {
    failures: &'a mut Failures,
    started: Instant,
    /// Why no more requests are to be started, and for how long.
    halt: Option<(String, Option<Duration>)>,
}

impl Sink for HttpSink {
    type Config = Config;

    async fn open(config: Config) -> Result<Self> {
        Ok(Self {
            request: config.request()?,
            ordering: context::requested_ordering(),
            concurrency: config.max_concurrent_requests as usize,
            schema_as_json: config.schema_as_json,
        })
    }

    fn options(&self) -> SinkOptions {
        SinkOptions::default().max_batch_records(MOST_RECORDS).wants_fields(self.schema_as_json)
    }

    async fn write(&mut self, batch: &Batch, failures: &mut Failures) -> Result<()> {
        let progress = RefCell::new(Progress { failures, started: Instant::now(), halt: None });
        let groups = stream::iter(self.groups(batch)).map(Ok);
        groups
            .try_for_each_concurrent(self.concurrency, |group| self.send_group(group, &progress))
            .await
    }
}

impl HttpSink {
    /// The records of a group are sent one after another. Groups run side by side.
    fn groups<'a>(&self, batch: &'a Batch) -> Vec<Vec<Record<'a>>> {
        match self.ordering {
            Ordering::Unordered => batch.iter().map(|record| vec![record]).collect(),
            Ordering::PerKey => {
                let (mut groups, mut group_of_key) = (Vec::<Vec<_>>::new(), HashMap::new());
                for record in batch {
                    let group = *group_of_key.entry(record.key()).or_insert(groups.len());
                    groups.resize_with(group_of_key.len(), Vec::new);
                    groups[group].push(record);
                }
                groups
            }
            _ => vec![batch.iter().collect()],
        }
    }

    async fn send_group(
        &self,
        group: Vec<Record<'_>>,
        progress: &RefCell<Progress<'_>>,
    ) -> Result<()> {
        let mut is_held_up = false;
        for record in group {
            if progress.borrow_mut().may_send(record.index(), is_held_up) {
                let outcome = self.send(record).await?;
                is_held_up = !matches!(outcome, Outcome::Written | Outcome::Reject(_));
                progress.borrow_mut().settle(record.index(), outcome);
            }
        }
        Ok(())
    }

    async fn send(&self, record: Record<'_>) -> Result<Outcome> {
        let headers = match headers::of(record) {
            Ok(headers) => headers,
            Err(reason) => return Ok(Outcome::Reject(reason)),
        };
        let mut request = self.request.clone().body(record.value().unwrap_or_default());
        for (name, value) in headers {
            request = request.header(&name, value)?;
        }
        Outcome::of(&self.request.server(), request.send().await)
    }
}

impl Progress<'_> {
    /// If not, lists the record as one that was not tried.
    fn may_send(&mut self, index: usize, is_held_up: bool) -> bool {
        let (reason, delay) = match &self.halt {
            Some((reason, delay)) => (reason.as_str(), *delay),
            None if is_held_up => ("an earlier record has to be sent first", None),
            None if self.started.elapsed() > START_WITHIN => {
                ("the server is slow", Some(Duration::ZERO))
            }
            None => return true,
        };
        self.failures.unavailable(index, format_args!("not sent: {reason}")).after(delay);
        false
    }

    fn settle(&mut self, index: usize, outcome: Outcome) {
        match outcome {
            Outcome::Written => {}
            Outcome::Reject(reason) => self.failures.reject(index, reason),
            Outcome::Retry(reason) => _ = self.failures.retry(index, reason),
            Outcome::SlowDown(reason, delay) => {
                self.failures.retry(index, &reason).after(delay);
                self.halt = Some((reason, delay));
            }
            Outcome::Unavailable(reason, delay) => {
                self.failures.unavailable(index, &reason).after(delay);
                self.halt = Some((reason, delay));
            }
        }
    }
}

penstock_sdk::export_sink!(HttpSink);

#[cfg(test)]
mod tests;
