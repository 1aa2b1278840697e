//! Removes known secrets from text.
//!
//! The search is plain comparison, not an automaton, so that every copy of a secret can be wiped.

mod connectors;
mod forms;
mod patterns;
mod stream;

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};

use connectors::{Connector, is_in_a_name};
pub(crate) use forms::url_encoded;
use patterns::Patterns;
pub use stream::StreamScrubber;

use crate::{Secret, lock};

pub const REDACTED: &str = "[redacted]";
/// Removing every `1` or `on` from the output would garble it, and so give the value away.
pub const SHORTEST_SCRUBBED: usize = 4;
/// How many replaced values are still scrubbed.
const MAX_RETIRED: usize = 256;

/// Clones share what they know.
#[derive(Clone, Default)]
pub struct Scrubber(Arc<Mutex<Known>>);

#[derive(Default)]
struct Known {
    values: HashMap<Secret, Entry>,
    retired: VecDeque<Secret>,
    /// Built at the first use after a change.
    patterns: Option<Arc<Patterns>>,
    redactions: u64,
    /// Only the scrubber of the process has any.
    connectors: Vec<Connector>,
}

struct Entry {
    holders: usize,
    forms: Vec<Secret>,
}

impl Scrubber {
    pub fn add(&self, value: &[u8]) {
        if value.len() < SHORTEST_SCRUBBED {
            return;
        }
        let mut known = lock(&self.0);
        let entry = known.values.entry(value.into());
        entry.or_insert_with(|| Entry { holders: 0, forms: forms::forms(value) }).holders += 1;
        known.patterns = None;
    }

    /// Undoes one `add`, once enough later values have been retired too. Without this, rotation
    /// would grow the scrubber for ever.
    pub(crate) fn retire(&self, value: &Secret) {
        let mut known = lock(&self.0);
        let Some(entry) = known.values.get_mut(value) else { return };
        if entry.holders > 1 {
            entry.holders -= 1;
            return;
        }
        // The queue takes over as the last holder.
        known.retired.push_back(value.clone());
        if known.retired.len() > MAX_RETIRED
            && let Some(oldest) = known.retired.pop_front()
            && let Some(entry) = known.values.get_mut(&oldest)
        {
            entry.holders -= 1;
            if entry.holders == 0 {
                known.values.remove(&oldest);
                known.patterns = None;
            }
        }
    }

    pub fn scrub(&self, text: &str) -> String {
        let scrubbed = self.stream().scrub(text.as_bytes(), true);
        // A binary secret can match part of a character.
        String::from_utf8(scrubbed)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into())
    }

    /// For output that arrives in pieces. It also removes secrets that are added later.
    pub fn stream(&self) -> StreamScrubber {
        StreamScrubber::new(self.clone())
    }

    /// Whether it knows no secret.
    pub fn is_empty(&self) -> bool {
        lock(&self.0).values.is_empty()
    }

    /// Whether a secret is in the bytes, in any form that would be removed.
    pub fn finds(&self, bytes: &[u8]) -> bool {
        !self.is_empty() && self.patterns().occur_in(bytes)
    }

    /// How often it has removed a secret.
    pub fn redactions(&self) -> u64 {
        lock(&self.0).redactions
    }

    fn count_redaction(&self) {
        lock(&self.0).redactions += 1;
    }

    fn patterns(&self) -> Arc<Patterns> {
        let Known { values, patterns, connectors, .. } = &mut *lock(&self.0);
        let forms = values.values().flat_map(|entry| &entry.forms);
        let build =
            || Arc::new(Patterns::new(forms.filter(|form| !is_in_a_name(form, connectors))));
        patterns.get_or_insert_with(build).clone()
    }
}

impl std::fmt::Debug for Scrubber {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Scrubber(..)")
    }
}
