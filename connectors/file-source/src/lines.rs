//! Turns the lines in a run of bytes into records.

use std::ops::Range;

use penstock_sdk::Batch;

use crate::listing::file_name;
use crate::position::{Boundary, Position};
use crate::text::Text;

/// Bounds a batch of very short lines, whose records are far larger than their text.
const MOST_LINES: usize = 4096;

/// Some lines, and where the next one starts.
pub struct Lines {
    ranges: Vec<Range<usize>>,
    pub consumed: usize,
    pub boundary: Boundary,
    /// The next line is over the limit, whether or not its end has been seen.
    pub next_is_too_long: bool,
}

impl Lines {
    /// The whole lines at the start of `bytes`. With `is_all`, the last needs no line end.
    pub fn split(bytes: &[u8], text: Text, after: Boundary, limit: usize, is_all: bool) -> Self {
        let mut lines =
            Self { ranges: Vec::new(), consumed: 0, boundary: after, next_is_too_long: false };
        while lines.ranges.len() < MOST_LINES && lines.consumed < bytes.len() {
            let (start, rest) = (lines.consumed, &bytes[lines.consumed..]);
            let line_end = text.find_line_end(rest);
            let len = line_end.as_ref().map_or(rest.len(), |line_end| line_end.start);
            lines.next_is_too_long = len > limit;
            let (used, boundary) = match line_end {
                _ if lines.next_is_too_long => break,
                Some(found) if found.is_carriage_return => (found.end, Boundary::CarriageReturn),
                Some(found) => (found.end, Boundary::Line),
                None if is_all => (len, Boundary::Unended),
                None => break,
            };
            let ends_the_previous_line = len == 0
                && matches!(
                    (lines.boundary, boundary),
                    (Boundary::CarriageReturn, Boundary::Line) | (Boundary::Unended, _)
                );
            if !ends_the_previous_line {
                lines.ranges.push(start..start + len);
            }
            (lines.consumed, lines.boundary) = (start + used, boundary);
        }
        lines
    }

    pub fn count(&self) -> u64 {
        self.ranges.len() as u64
    }

    /// The place of the first line that is not UTF-8, from 0.
    pub fn first_not_utf8(&self, bytes: &[u8]) -> Option<u64> {
        let valid = Some(encoding_rs::Encoding::utf8_valid_up_to(&bytes[..self.consumed]));
        let fault = valid.filter(|valid| *valid < self.consumed)?;
        Some(self.ranges.partition_point(|line| line.end <= fault) as u64)
    }

    /// Adds a record for each line, numbered on from `position`. Stops at a line that does not
    /// decode, and returns its number.
    pub fn push_records(
        &self,
        bytes: &[u8],
        text: Text,
        position: &Position,
        shown_path: &str,
        batch: &mut Batch,
    ) -> Result<(), u64> {
        if self.ranges.is_empty() {
            return Ok(());
        }
        let name = file_name(&position.origin);
        let key_and_id_bytes = name.len() + position.partition.len() + 24;
        batch
            .reserve(self.ranges.len(), self.consumed + (self.ranges.len() + 8) * key_and_id_bytes);
        let modified = (position.revision.modified / 1_000_000).to_string();
        let properties = batch.share_properties([
            ("file.name", name),
            ("file.path", shown_path),
            ("file.modified.time", &modified),
        ]);
        let partition = batch.share_text(&position.partition);
        let (key_prefix, id_prefix) = (format!("{name}_"), format!("{}:", position.partition));
        let unchanged = (!text.needs_decoding()).then(|| batch.share(&bytes[..self.consumed]));
        for (line, number) in self.ranges.iter().cloned().zip(position.lines + 1..) {
            let value = match unchanged {
                Some(all) => all.slice(line),
                None => batch.share(&*text.decode(&bytes[line]).ok_or(number)?),
            };
            let mut record = batch.push();
            record.value(value).key((&key_prefix, number)).properties(properties);
            record.partition(partition).sequence(number).id((&id_prefix, number));
        }
        Ok(())
    }
}
