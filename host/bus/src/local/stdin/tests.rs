use std::collections::VecDeque;
use std::io::{self, Cursor, Read};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use tokio::sync::mpsc;

use super::reader::{Reader, Signals};
use crate::local::format::Format;

#[test]
fn a_stop_during_the_first_read_keeps_what_that_read_took() {
    for (input, line) in [("a\n", "a"), ("longer\n", "longer"), ("\u{feff}a\n", "a")] {
        let signals = Arc::new(Signals { stop: true.into(), ..Signals::default() });
        assert_eq!(lines_read(input.as_bytes(), signals), [line]);
    }
}

/// Gives half a line, is told to stop, and then has the rest ready.
struct Interrupted {
    bytes: Arc<Mutex<VecDeque<u8>>>,
    before_stop: usize,
    signals: Arc<Signals>,
}

impl Read for Interrupted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut bytes = self.bytes.lock().unwrap();
        if self.before_stop == 0 {
            return bytes.read(buffer);
        }
        let taken = (&mut *bytes).take(self.before_stop as u64).read(buffer)?;
        self.before_stop -= taken;
        self.signals.stop.store(self.before_stop == 0, Relaxed);
        Ok(taken)
    }
}

const ENCODINGS: [fn(&str) -> Vec<u8>; 3] = [
    |text| text.into(),
    |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
];

fn lines_read(input: impl Read + 'static, signals: Arc<Signals>) -> Vec<String> {
    let (queue, mut batches) = mpsc::channel(16);
    Reader { format: Format::Lines, queue, signals }.run(input);
    let mut lines = Vec::new();
    while let Ok(batch) = batches.try_recv() {
        let batch = batch.unwrap();
        let values = batch.iter().map(|record| record.value().unwrap());
        lines.extend(values.map(|value| String::from_utf8_lossy(value).into_owned()));
    }
    lines
}

#[test]
fn a_stop_finishes_the_line_and_leaves_the_rest_unread() {
    for encode in ENCODINGS {
        let bytes = Arc::new(Mutex::new(encode("\u{feff}first\nsecond\nthird\n").into()));
        let (before_stop, signals) = (encode("\u{feff}first\nsec").len(), Arc::default());
        let input =
            Interrupted { bytes: bytes.clone(), before_stop, signals: Arc::clone(&signals) };
        assert_eq!(lines_read(input, signals), ["first", "second"]);
        assert_eq!(*bytes.lock().unwrap(), encode("third\n"));
    }
}

#[test]
fn a_short_first_line_does_not_hide_unmarked_utf16() {
    for encode in ENCODINGS {
        for first in ["", "a"] {
            let input = Cursor::new(encode(&format!("{first}\nb\n")));
            assert_eq!(lines_read(input, Arc::default()), [first, "b"]);
        }
    }
}
