//! The search for every spelling of every secret.

use crate::Secret;

/// Grouped by first byte, and sorted within each group.
pub(super) struct Patterns(Vec<Vec<Secret>>);

pub(super) enum Found {
    /// The length of the longest pattern here, or zero.
    Match(usize),
    /// The input ends inside what may be a pattern.
    Undecided,
}

impl Patterns {
    pub fn new<'a>(patterns: impl Iterator<Item = &'a Secret>) -> Self {
        let mut groups = vec![Vec::new(); 256];
        for pattern in patterns {
            groups[usize::from(pattern.expose()[0])].push(pattern.clone());
        }
        for group in &mut groups {
            group.sort_unstable_by(|a, b| a.expose().cmp(b.expose()));
        }
        Self(groups)
    }

    pub fn occur_in(&self, input: &[u8]) -> bool {
        (0..input.len()).any(|at| matches!(self.at_start_of(&input[at..], true), Found::Match(1..)))
    }

    /// `input` is not empty.
    pub fn at_start_of(&self, input: &[u8], is_end: bool) -> Found {
        let mut group = &self.0[usize::from(input[0])][..];
        let after = group.partition_point(|pattern| pattern.expose() <= input);
        if !is_end && group.get(after).is_some_and(|pattern| pattern.expose().starts_with(input)) {
            return Found::Undecided;
        }
        // A pattern that starts the input also starts the last pattern that sorts before the input.
        group = &group[..after];
        while let Some(last) = group.last().map(Secret::expose) {
            let shared = last.iter().zip(input).take_while(|(a, b)| a == b).count();
            if shared == last.len() {
                return Found::Match(shared);
            }
            group = &group[..group.partition_point(|pattern| pattern.expose() <= &input[..shared])];
        }
        Found::Match(0)
    }
}
