//! The thread that turns lines into batches.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use penstock_record::{Batch, json};
use tokio::sync::mpsc;

use super::encoding;
use crate::BusError;
use crate::local::format::Format;

const READ_BYTES: usize = 256 << 10;
const BATCH_BYTES: usize = 512 << 10;
const MAX_LINE_BYTES: usize = 64 << 20;

pub type Item = Result<Arc<Batch>, BusError>;

#[derive(Default)]
pub struct Signals {
    pub stop: AtomicBool,
    /// The reader is in a read, with no whole line in hand.
    pub waiting: AtomicBool,
}

pub fn read_failure(error: io::Error) -> BusError {
    BusError::Failed(format!("cannot read standard input: {error}"))
}

pub struct Reader {
    pub format: Format,
    pub queue: mpsc::Sender<Item>,
    pub signals: Arc<Signals>,
}

impl Reader {
    pub fn run(self, input: impl Read + 'static) {
        let mut batch = Batch::default();
        self.signals.waiting.store(true, Relaxed);
        let outcome = self.read_lines(input, &mut batch);
        self.send(batch);
        if let Err(error) = outcome {
            let _ = self.queue.blocking_send(Err(error));
        }
    }

    fn read_lines(&self, input: impl Read + 'static, batch: &mut Batch) -> Result<(), BusError> {
        let input = encoding::as_utf8(BytewiseAfterStop { input, signals: self.signals.clone() });
        let mut input = BufReader::with_capacity(READ_BYTES, input.map_err(read_failure)?);
        let mut line = Vec::new();
        for number in 1_u64.. {
            // The next read may block, and what is in hand should not wait for it.
            let may_block = memchr::memchr(b'\n', input.buffer()).is_none();
            if may_block || batch.size() >= BATCH_BYTES {
                self.send(std::mem::take(batch));
            }
            // After a stop, the last line is finished and nothing further is taken. The first line
            // is already begun, by the look for a byte order mark.
            if input.buffer().is_empty() && number > 1 && self.signals.stop.load(Relaxed) {
                break;
            }
            line.clear();
            self.signals.waiting.store(may_block, Relaxed);
            let mut limited = (&mut input).take(MAX_LINE_BYTES as u64 + 1);
            if limited.read_until(b'\n', &mut line).map_err(read_failure)? == 0 {
                break;
            }
            self.add(&line, batch).map_err(|cause| {
                BusError::Failed(format!("line {number} of standard input: {cause}"))
            })?;
        }
        Ok(())
    }

    fn add(&self, line: &[u8], batch: &mut Batch) -> Result<(), String> {
        if line.len() > MAX_LINE_BYTES {
            return Err(format!("it is over the limit of {} MiB", MAX_LINE_BYTES >> 20));
        }
        let line = line.strip_suffix(b"\n").map_or(line, |l| l.strip_suffix(b"\r").unwrap_or(l));
        match self.format {
            Format::Lines => drop(batch.push().value(Some(line))),
            Format::Json if line.trim_ascii().is_empty() => {}
            Format::Json => json::read(line, batch).map_err(|error| error.to_string())?,
        }
        Ok(())
    }

    fn send(&self, batch: Batch) {
        if !batch.is_empty() {
            self.signals.waiting.store(false, Relaxed);
            let _ = self.queue.blocking_send(Ok(Arc::new(batch)));
        }
    }
}

/// After a stop it takes a byte at a time, so that no buffer above it holds more than the last line.
struct BytewiseAfterStop<R> {
    input: R,
    signals: Arc<Signals>,
}

impl<R: Read> Read for BytewiseAfterStop<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = if self.signals.stop.load(Relaxed) { 1 } else { u64::MAX };
        (&mut self.input).take(most).read(buffer)
    }
}
