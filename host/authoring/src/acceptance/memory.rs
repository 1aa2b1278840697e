//! The check that memory levels off. A guest's memory never shrinks, so it is judged by its growth.

use std::time::Duration;

use bytesize::ByteSize;
use tokio::time::Instant;

use super::report::Verdict;

pub const FEWEST_BATCHES: usize = 8;
/// Two of WebAssembly's pages.
const NOISE: u64 = 128 << 10;
/// A slow connector is judged on the records that it moves in this time.
const ENOUGH_TIME: Duration = Duration::from_secs(10);
/// A garbage collector may let its heap fill for this many times as long.
const MOST_EXTENSION: u64 = 16;

pub struct MemorySamples {
    wanted: u64,
    limit: Duration,
    start: Instant,
    records: u64,
    /// Bytes after each batch.
    samples: Vec<u64>,
}

impl MemorySamples {
    pub fn new(records: u32, limit: Duration) -> Self {
        let (wanted, start) = (records.into(), Instant::now());
        Self { wanted, limit, start, records: 0, samples: Vec::new() }
    }

    pub fn add(&mut self, records: usize, memory: u64) {
        self.records += records as u64;
        self.samples.push(memory);
    }

    pub fn wants_more(&self) -> bool {
        let (time, batches) = (self.start.elapsed(), self.samples.len());
        let too_few = batches < FEWEST_BATCHES || self.records < self.wanted;
        let may_go_on = self.records < self.wanted * MOST_EXTENSION
            || batches < FEWEST_BATCHES * MOST_EXTENSION as usize;
        time < self.limit && (too_few && time < ENOUGH_TIME || may_go_on && self.is_growing())
    }

    /// Memory after a quarter, half and all of the batches.
    fn marks(&self) -> Option<[u64; 3]> {
        let count = self.samples.len();
        (count >= FEWEST_BATCHES).then(|| [4, 2, 1].map(|part| self.samples[count / part - 1]))
    }

    /// One step is a buffer that was made once. A leak shows in every doubling of the work.
    fn is_growing(&self) -> bool {
        self.marks().is_some_and(|[quarter, half, all]| {
            quarter < half && half < all && all - quarter > NOISE
        })
    }

    pub fn verdict(&self) -> Verdict {
        let (records, batches) = (self.records, self.samples.len());
        match self.marks().map(|marks| marks.map(ByteSize)) {
            None => Verdict::Skip(format!(
                "it moved {batches} batches, and judging takes {FEWEST_BATCHES}; give it more input"
            )),
            Some([quarter, half, all]) if self.is_growing() => Verdict::Fail(format!(
                "it keeps growing: {quarter}, {half} and {all} after a quarter, half and all of \
                 {records} records"
            )),
            Some([.., all]) => Verdict::Pass(format!("level at {all} after {records} records")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fails(megabytes_after: fn(u64) -> u64) -> bool {
        let mut memory = MemorySamples::new(1000, Duration::MAX);
        while memory.wants_more() {
            memory.add(100, megabytes_after(memory.samples.len() as u64 + 1) << 20);
        }
        matches!(memory.verdict(), Verdict::Fail(_))
    }

    #[test]
    fn only_growth_that_never_levels_off_fails() {
        assert!(fails(|batches| batches), "a steady leak");
        assert!(fails(|batches| batches.next_power_of_two()), "a list that doubles");
        assert!(!fails(|_| 1), "level");
        assert!(!fails(|batches| if batches < 9 { 1 } else { 50 }), "one late buffer");
        assert!(!fails(|batches| batches.min(40)), "a heap that fills, and is then collected");
    }
}
