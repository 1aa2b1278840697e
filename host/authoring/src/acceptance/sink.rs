//! The checks of a sink. It may reject what its system cannot store, if it says why.

use std::cell::Cell;

use penstock_bus::DeadLetter;
use penstock_record::{Batch, RecordBuilder};
use penstock_runtime::RunError;

use super::memory::{FEWEST_BATCHES, MemorySamples};
use super::report::{Report, Unreported, Verdict};
use super::subject::Subject;
use super::test_bus::MemoryState;

/// The largest message that a Pulsar broker takes by default.
const LARGE_BYTES: usize = 5 << 20;
const BATCH_RECORDS: usize = 100;

pub async fn check(subject: &Subject<'_>, report: &mut dyn Report) -> Result<(), Unreported> {
    let records = Records::new(subject, &subject.options.sample);
    let ordinary = match write_all(subject, vec![records.ordinary(3)]).await {
        Ok((all, rejected)) if rejected.len() == all => Verdict::Fail(format!(
            "it rejected them all ({}); give a value that it can store with --sample",
            rejected[0].reason
        )),
        outcome => judge(outcome),
    };
    let can_write = matches!(ordinary, Verdict::Pass(_));
    report.add("ordinary", ordinary)?;
    if !can_write {
        return Ok(());
    }
    for (check, mut batches) in [
        ("empty", vec![records.empty()]),
        ("null", vec![records.null()]),
        ("binary", vec![records.binary()]),
        ("large", vec![records.large()]),
        ("repeated", records.repeated()),
    ] {
        // Shows that the sink still works.
        batches.push(records.ordinary(1));
        report.add(check, judge(write_all(subject, batches).await))?;
    }
    let memory = check_memory(subject, &records, subject.options.records).await;
    report.add("memory", memory.unwrap_or_else(|error| Verdict::Fail(error.to_string())))
}

/// Writes to a fresh instance. Returns the number of records, and those that it rejected.
async fn write_all(
    subject: &Subject<'_>,
    batches: Vec<Batch>,
) -> Result<(usize, Vec<DeadLetter>), RunError> {
    let mut instance = subject.open(&MemoryState::default()).await?;
    let (all, mut rejected) = (batches.iter().map(Batch::len).sum(), Vec::new());
    for batch in batches {
        rejected.extend(instance.write(batch).await?);
    }
    instance.close().await;
    Ok((all, rejected))
}

fn judge(outcome: Result<(usize, Vec<DeadLetter>), RunError>) -> Verdict {
    let (all, rejected) = match outcome {
        Ok(settled) => settled,
        Err(error) => return Verdict::Fail(error.to_string()),
    };
    let written = all - rejected.len();
    match &rejected[..] {
        [] => Verdict::Pass(format!("{written} written")),
        _ if rejected.iter().any(|letter| letter.reason.trim().is_empty()) => {
            Verdict::Fail("it rejected a record and gave no reason".into())
        }
        [first, ..] => {
            let reason: String = first.reason.chars().take(200).collect();
            Verdict::Pass(format!("{written} written, {} rejected: {reason}", rejected.len()))
        }
    }
}

async fn check_memory(
    subject: &Subject<'_>,
    records: &Records<'_>,
    count: u32,
) -> Result<Verdict, RunError> {
    let mut instance = subject.open(&MemoryState::default()).await?;
    let mut samples = MemorySamples::new(count, subject.options.stall_after);
    let size = BATCH_RECORDS.min(count as usize / FEWEST_BATCHES);
    while samples.wants_more() {
        instance.write(records.ordinary(size)).await?;
        samples.add(size, subject.memory());
    }
    instance.close().await;
    Ok(samples.verdict())
}

/// Makes records as a broker would deliver them.
struct Records<'a> {
    sample: &'a str,
    topic: &'a str,
    partition: String,
    number: Cell<u64>,
}

impl<'a> Records<'a> {
    fn new(subject: &'a Subject<'_>, sample: &'a str) -> Self {
        let input = subject.prepared.spec.sink.inputs.iter().find(|input| !input.is_pattern);
        // Unlike an earlier test's numbers, of one width, and small enough for a 32-bit column.
        let first = fastrand::u64(1_000_000_000..2_000_000_000);
        Self {
            sample,
            topic: input.map_or("penstock-test", |input| &input.topic),
            partition: format!("penstock-test-{first}"),
            number: first.into(),
        }
    }

    fn push<'b>(&self, batch: &'b mut Batch) -> RecordBuilder<'b> {
        let number = self.number.replace(self.number.get() + 1);
        let now = std::time::UNIX_EPOCH.elapsed().ok().map(|time| time.as_millis() as i64);
        batch
            .push()
            .key(Some(format!("penstock-test-{number}").as_bytes()))
            .value(Some(self.sample.replace("{n}", &number.to_string()).as_bytes()))
            .event_time(now)
            .publish_time(now)
            .topic(Some(self.topic))
            .partition(Some(&self.partition))
            .sequence(Some(number))
            .id(Some(&format!("{}:{number}", self.partition)))
    }

    fn ordinary(&self, count: usize) -> Batch {
        let mut batch = Batch::default();
        for _ in 0..count {
            self.push(&mut batch).property("origin", Some(b"penstock-test"));
        }
        batch
    }

    /// The bytes as a value, as a key and as a property.
    fn in_each_place(&self, bytes: Option<&[u8]>) -> Batch {
        let mut batch = Batch::default();
        self.push(&mut batch).value(bytes);
        self.push(&mut batch).key(bytes);
        self.push(&mut batch).property("origin", bytes);
        batch
    }

    fn empty(&self) -> Batch {
        self.in_each_place(Some(b""))
    }

    fn null(&self) -> Batch {
        let mut batch = self.in_each_place(None);
        self.push(&mut batch).value(Some(b"null"));
        // No field at all.
        batch.push();
        batch
    }

    fn binary(&self) -> Batch {
        self.in_each_place(Some(&(0..=u8::MAX).rev().collect::<Vec<_>>()))
    }

    fn large(&self) -> Batch {
        let mut batch = Batch::default();
        let value = format!(r#"{{"name":"{}"}}"#, "x".repeat(LARGE_BYTES - r#"{"name":""}"#.len()));
        self.push(&mut batch).value(Some(value.as_bytes()));
        batch
    }

    /// One record, twice in a batch and then again in the next, as after a lost acknowledgement.
    fn repeated(&self) -> Vec<Batch> {
        let once = self.ordinary(1);
        vec![once.iter().chain(once.iter()).collect(), once]
    }
}
