//! The records that a partition's producer has been given and the broker has not confirmed.
//!
//! They are kept as records and not as frames, because a broker that deduplicates drops a whole
//! entry for its first sequence. After a reconnection, entries are cut afresh where its copy ends.

use std::collections::VecDeque;
use std::sync::Arc;

use magnetar_proto::pb;
use penstock_record::{Batch, Record};
use tokio::sync::oneshot;

use super::confirmation::Outcome;
use crate::error::Error;
use crate::wire::EntryId;

pub struct Job {
    pub batch: Arc<Batch>,
    pub records: Vec<u32>,
    pub schema: Option<Arc<pb::Schema>>,
    pub done: oneshot::Sender<Outcome>,
    pub _busy: Arc<()>,
}

/// A position counts the records that the producer was given before.
#[derive(Default)]
pub struct Backlog {
    /// Each with the position just past its last record.
    jobs: VecDeque<(u64, Job)>,
    end: u64,
    /// Everything before this position is stored.
    pub confirmed: u64,
}

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    pub fn push(&mut self, job: Job) {
        self.end += job.records.len() as u64;
        self.jobs.push_back((self.end, job));
    }

    fn jobs_from(&self, position: u64) -> impl Iterator<Item = &(u64, Job)> {
        self.jobs.range(self.jobs.partition_point(|(end, _)| *end <= position)..)
    }

    /// The job that holds the record at a position.
    pub fn job_at(&self, position: u64) -> Option<&Job> {
        self.jobs_from(position).next().map(|(_, job)| job)
    }

    /// The records from a position on, for as long as they have the schema of the first.
    pub fn records_from(&self, position: u64) -> impl Iterator<Item = (u64, Record<'_>)> {
        let schema = self.job_at(position).map(|job| &job.schema);
        let alike =
            self.jobs_from(position).take_while(move |(_, job)| Some(&job.schema) == schema);
        let records = alike.flat_map(move |(end, job)| {
            let passed = job.records.len().saturating_sub((end - position) as usize);
            job.records[passed..].iter().map(|&index| job.batch.record(index as usize))
        });
        (position..).zip(records)
    }

    /// Tells the owners of the jobs that are confirmed whole.
    pub fn finish(&mut self, last: Option<EntryId>) {
        while let Some((_, job)) = self.jobs.pop_front_if(|(end, _)| *end <= self.confirmed) {
            job.done.send(Ok(last)).ok();
        }
    }

    /// Gives up the jobs that are not confirmed whole.
    pub fn into_jobs(self) -> Vec<Job> {
        self.jobs.into_iter().map(|(_, job)| job).collect()
    }

    pub fn fail(&mut self, error: &Error) {
        for (_, job) in self.jobs.drain(..) {
            job.done.send(Err(error.clone())).ok();
        }
    }
}
