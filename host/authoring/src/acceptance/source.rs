//! The checks of a source. They ask only that nothing undelivered is lost, so a source may keep its
//! place by checkpoints, by acknowledging, or by deleting what it has read.

use std::time::Duration;

use penstock_runtime::RunError;
use tokio::time::{Instant, sleep_until};

use super::memory::MemorySamples;
use super::report::{Report, Unreported, Verdict};
use super::resume::{Identity, Undelivered};
use super::subject::{OpenInstance, Subject};
use super::test_bus::{MemoryState, Published};

/// Time for a source to act on a delivery, or to act too early on the lack of one.
const SETTLE: Duration = Duration::from_secs(1);
/// A source with nothing undelivered that is silent for this long has no more records.
const QUIET: Duration = Duration::from_secs(2);
const MOST_WITHHELD: usize = 2;

pub async fn check(subject: &Subject<'_>, report: &mut dyn Report) -> Result<(), Unreported> {
    let mut memory = Verdict::Skip("it did not get that far".into());
    let resumed = resume(subject, subject.options.records, &mut memory).await;
    report.add("resume", resumed.map_err(|error| error.to_string()).into())?;
    report.add("memory", memory)
}

async fn resume(
    subject: &Subject<'_>,
    records: u32,
    memory: &mut Verdict,
) -> Result<String, RunError> {
    let (state, mut undelivered) = (MemoryState::default(), Undelivered::default());
    let patience = subject.options.stall_after;

    // Killed with nothing delivered.
    let mut instance = subject.open(&state).await?;
    let Some(first) = instance.read(patience).await? else {
        let silent = subject.stalled("gave no record before its end, or");
        return Err(RunError::Failed(format!("{silent}; put some in its system first")));
    };
    let mut withheld = kill_with_records_under_way(instance, vec![first], &mut undelivered).await?;

    // Killed with one reading delivered, and the next ones not.
    let mut instance = subject.open(&state).await?;
    let first = instance.read(patience).await?.ok_or_else(|| gap(&undelivered))?;
    undelivered.delivered(&first.batch);
    first.confirm();
    withheld += kill_with_records_under_way(instance, Vec::new(), &mut undelivered).await?;

    // Left to run, and then stopped in good order.
    let mut instance = subject.open(&state).await?;
    let mut samples = MemorySamples::new(records, patience);
    let (mut due, mut marker, mut marker_copies) = (Instant::now() + patience, None, 0);
    while if undelivered.count() > 0 { Instant::now() < due } else { samples.wants_more() } {
        let wait = if undelivered.count() > 0 { due - Instant::now() } else { QUIET };
        let Some(reading) = instance.read(wait).await? else { break };
        if undelivered.delivered(&reading.batch) {
            due = Instant::now() + patience;
        }
        for identity in reading.batch.iter().map(Identity::of) {
            marker_copies += usize::from(*marker.get_or_insert(identity) == identity);
        }
        samples.add(reading.batch.len(), subject.memory());
        reading.confirm();
    }
    instance.close().await;
    *memory = samples.verdict();
    if undelivered.count() > 0 {
        return Err(gap(&undelivered));
    }

    // Repeats are allowed after a crash, but not a fresh start after a clean stop.
    if let Some(marker) = marker.filter(|_| marker_copies == 1) {
        let mut instance = subject.open(&state).await?;
        let next = instance.read(QUIET).await?;
        instance.kill().await;
        if next.is_some_and(|next| next.batch.iter().any(|record| Identity::of(record) == marker)) {
            let fault = "after a clean stop it starts again with records that were delivered";
            return Err(RunError::Failed(fault.into()));
        }
    }
    Ok(format!("no gap after two crashes, with {withheld} records under way"))
}

/// Returns how many records were under way.
async fn kill_with_records_under_way(
    mut instance: OpenInstance<'_>,
    mut held: Vec<Published>,
    undelivered: &mut Undelivered,
) -> Result<usize, RunError> {
    let settled = Instant::now() + SETTLE;
    while held.len() < MOST_WITHHELD
        && let Some(reading) = instance.read(SETTLE).await?
    {
        held.push(reading);
    }
    sleep_until(settled).await;
    instance.kill().await;
    undelivered.withheld(held.iter().map(|reading| &*reading.batch));
    Ok(held.iter().map(|reading| reading.batch.len()).sum())
}

fn gap(undelivered: &Undelivered) -> RunError {
    RunError::Failed(format!(
        "a gap: {} of the records under way at a crash never came again; acknowledge only in \
         `delivered`, store a position only in a reading's checkpoint, and keep ids stable",
        undelivered.count()
    ))
}
