//! Scrubs output as it arrives. The result does not depend on where the input is split.

use zeroize::Zeroizing;

use super::patterns::Found;
use super::{REDACTED, Scrubber};

pub struct StreamScrubber {
    scrubber: Scrubber,
    held: Zeroizing<Vec<u8>>,
    /// How many of the held bytes belong to a secret that is already marked. Secrets can overlap.
    covered: usize,
}

impl StreamScrubber {
    pub(super) fn new(scrubber: Scrubber) -> Self {
        Self { scrubber, held: Zeroizing::default(), covered: 0 }
    }

    /// Returns what is safe to pass on, and holds back an ending that could start a secret.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.scrub(bytes, false)
    }

    /// Returns what was held back.
    pub fn finish(&mut self) -> Vec<u8> {
        self.scrub(&[], true)
    }

    pub(super) fn scrub(&mut self, bytes: &[u8], is_end: bool) -> Vec<u8> {
        let patterns = self.scrubber.patterns();
        let joined = (!self.held.is_empty()).then(|| Zeroizing::new([&self.held, bytes].concat()));
        let input = joined.as_ref().map_or(bytes, |joined| joined);
        let mut output = Vec::with_capacity(input.len());
        let mut position = 0;
        while position < input.len() {
            let Found::Match(length) = patterns.at_start_of(&input[position..], is_end) else {
                break;
            };
            match (position < self.covered, length) {
                (true, _) => {}
                (false, 0) => output.push(input[position]),
                (false, _) => {
                    output.extend_from_slice(REDACTED.as_bytes());
                    self.scrubber.count_redaction();
                }
            }
            self.covered = self.covered.max(position + length);
            position += 1;
        }
        self.held = Zeroizing::new(input[position..].to_vec());
        self.covered = self.covered.saturating_sub(position);
        output
    }
}
