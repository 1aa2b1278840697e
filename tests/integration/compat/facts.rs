//! What a host was seen to do, as short statements about subjects such as a command or a route.
//!
//! Every fact of a release must hold today, and new ones may be added. For a restriction it is the
//! other way round: it may be lifted, but a subject that the release had may not gain one.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::sample::Sample;

const FILE: &str = "facts.txt";
const INDENT: &str = "  ";
const RESTRICTIONS: [&str; 2] = ["requires ", "ignores "];

#[derive(Default)]
pub struct Facts(BTreeMap<String, BTreeSet<String>>);

impl Facts {
    pub fn add(&mut self, subject: &str, fact: impl Into<String>) {
        self.0.entry(subject.into()).or_default().insert(fact.into());
    }

    /// Adds the keys that a log warns of as ignored.
    pub fn add_ignored_keys(&mut self, subject: &str, log: &str) {
        let warnings = log.lines().filter(|line| line.contains("ignored"));
        for key in warnings.filter_map(|line| line.split('`').nth(1)) {
            self.add(subject, format!("ignores {key}"));
        }
    }

    pub fn subjects(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn about(&self, subject: &str) -> impl Iterator<Item = &str> {
        self.0.get(subject).into_iter().flatten().map(String::as_str)
    }

    pub fn save(&self, sample: &Sample) {
        let mut text = String::new();
        for (subject, facts) in &self.0 {
            writeln!(text, "{subject}").unwrap();
            facts.iter().for_each(|fact| writeln!(text, "{INDENT}{fact}").unwrap());
        }
        sample.write(FILE, text);
    }

    pub fn recorded(sample: &Sample) -> Self {
        let facts = Self::parse(&sample.text(FILE));
        assert!(!facts.0.is_empty(), "the sample has no facts");
        facts
    }

    /// These being today's facts.
    #[track_caller]
    pub fn assert_cover(&self, sample: &Sample) {
        let breaks = self.breaks_of(&Self::recorded(sample));
        assert!(breaks.is_empty(), "since {}:\n{}", sample.release.id(), breaks.join("\n"));
    }

    fn parse(text: &str) -> Self {
        let (mut facts, mut subject) = (Self::default(), "");
        for line in text.lines() {
            match line.strip_prefix(INDENT) {
                Some(fact) => facts.add(subject, fact),
                None => subject = line,
            }
        }
        facts
    }

    fn breaks_of(&self, released: &Self) -> Vec<String> {
        let is_restriction = |fact: &&String| RESTRICTIONS.iter().any(|it| fact.starts_with(it));
        let (mut breaks, nothing) = (Vec::new(), BTreeSet::new());
        for (subject, then) in &released.0 {
            let now = self.0.get(subject).unwrap_or(&nothing);
            let lost = then.difference(now).filter(|fact| !is_restriction(fact));
            breaks.extend(lost.map(|fact| format!("{subject}: no longer true: {fact}")));
            let gained = now.difference(then).filter(is_restriction);
            breaks.extend(gained.map(|fact| format!("{subject}: new restriction: {fact}")));
        }
        breaks
    }
}

#[test]
fn additions_pass_while_removals_and_new_restrictions_fail() {
    let released = Facts::parse("a\n  takes x\n  requires x\n");
    let breaks = |today| Facts::parse(today).breaks_of(&released);
    assert!(breaks("a\n  takes x\n  takes y\nb\n  requires z\n").is_empty());
    assert_eq!(breaks("a\n  takes y\n"), ["a: no longer true: takes x"]);
    assert_eq!(breaks("b\n  takes x\n"), ["a: no longer true: takes x"]);
    assert_eq!(breaks("a\n  takes x\n  requires y\n"), ["a: new restriction: requires y"]);
}
