//! Every command, flag, alias, enumerated value and default.
//!
//! A fact such as `takes --format=json` is tried with `--help` after it. So the words are parsed
//! and their values checked, and nothing runs.

use std::collections::{BTreeMap, BTreeSet};
use std::process::{Command, Output};

use super::help::Help;
use crate::compat::facts::Facts;
use crate::compat::sample::{Sample, guard};

const ANY_TEXT: &str = "x";
/// A flag is recorded with the first of these that it takes.
const VALUES: [&str; 6] = [ANY_TEXT, "9094", "1s", "true", "127.0.0.1", "127.0.0.1:1,127.0.0.1:2"];

#[test]
fn flags_still_parse_and_keep_their_defaults() {
    guard("flags", record, check);
}

fn check(sample: &Sample) {
    let (recorded, mut today) = (Facts::recorded(sample), Facts::default());
    for command in recorded.subjects() {
        describe(&mut today, command, &help(sample, command));
        for words in recorded.about(command).filter_map(|fact| fact.strip_prefix("takes ")) {
            if takes(sample, command, words) {
                today.add(command, format!("takes {words}"));
            }
        }
    }
    today.assert_cover(sample);
}

/// The first word of `line` stands for the executable.
fn run(sample: &Sample, line: &str) -> Output {
    Command::new(&sample.executable).args(line.split(' ').skip(1)).env_clear().output().unwrap()
}

fn help(sample: &Sample, command: &str) -> Help {
    Help::parse(&String::from_utf8_lossy(&run(sample, &format!("{command} -h")).stdout))
}

fn parse(sample: &Sample, command: &str, words: &str) -> Output {
    // Twice, because a flag that allows hyphens takes the first for its value.
    run(sample, &format!("{command} {words} --help --help"))
}

fn takes(sample: &Sample, command: &str, words: &str) -> bool {
    parse(sample, command, words).status.success()
}

fn describe(facts: &mut Facts, command: &str, help: &Help) {
    for required in help.required() {
        facts.add(command, format!("requires {required}"));
    }
    for entry in &help.entries {
        if let (Some(flag), Some(default)) = (entry.spellings.last(), entry.default()) {
            facts.add(command, format!("{flag} defaults to {default}"));
        }
    }
}

fn record(sample: &Sample) {
    let mut pages = BTreeMap::new();
    let mut unread = vec!["host".to_owned()];
    while let Some(command) = unread.pop() {
        let page = help(sample, &command);
        unread.extend(page.commands.iter().map(|name| format!("{command} {name}")));
        pages.insert(command, page);
    }
    // An alias, of a command, a flag or a value, may show nowhere but in the source.
    let aliases = BTreeSet::from_iter(
        sample.release.literals(r"#\[(arg|command|value)\(.*alias.*|^ *(visible_)?alias.*"),
    );
    let hidden = hidden_flags(sample, &pages, &aliases);

    let (mut facts, mut known) = (Facts::default(), BTreeMap::new());
    for (command, page) in &pages {
        describe(&mut facts, command, page);
        let mut accepted = page.commands.clone();
        if !page.commands.is_empty() {
            accepted.extend(aliases.iter().filter(|it| takes(sample, command, it)).cloned());
        }
        for entry in &page.entries {
            let words: Vec<_> = entry.words().chain(aliases.iter().map(String::as_str)).collect();
            let find = || match &entry.spellings[..] {
                [] => usages(sample, command, "", &words),
                flags => flags.iter().flat_map(|it| usages(sample, command, it, &words)).collect(),
            };
            // Many commands share their flags.
            let text = Vec::from_iter(entry.text.split_whitespace());
            accepted.extend(known.entry(text).or_insert_with(find).clone());
        }
        for flag in &hidden {
            let refusal = parse(sample, command, flag).stderr;
            if !String::from_utf8_lossy(&refusal).contains("unexpected argument") {
                accepted.extend(usages(sample, command, flag, &[]));
            }
        }
        accepted.iter().for_each(|words| facts.add(command, format!("takes {words}")));
    }
    facts.save(sample);
}

/// What may be a flag of some command, though no help lists it.
fn hidden_flags(
    sample: &Sample,
    pages: &BTreeMap<String, Help>,
    aliases: &BTreeSet<String>,
) -> BTreeSet<String> {
    let script = String::from_utf8(run(sample, "host completions bash").stdout).unwrap();
    let completed = script.split([' ', '"', '\n']).filter(|word| word.starts_with("--"));
    let mut flags: BTreeSet<_> =
        completed.filter(|it| !it.ends_with(')')).map(Into::into).collect();
    flags.remove("--");
    for shown in pages.values().flat_map(|page| &page.entries).flat_map(|it| &it.spellings) {
        flags.remove(shown);
    }
    flags.extend(aliases.iter().map(|alias| format!("--{alias}")));
    // One of several letters, which the host rewrites before it parses.
    flags.extend(sample.release.literals(r#""-[a-z]{2,}""#));
    flags
}

/// The ways to write a flag, or with no flag a positional argument. `words` may be its choices.
fn usages(sample: &Sample, command: &str, flag: &str, words: &[&str]) -> Vec<String> {
    let joint = if flag.starts_with("--") { "=" } else { " " };
    let with = |value: &str| format!("{flag}{joint}{value}").trim().to_owned();
    let is_taken = |usage: &String| takes(sample, command, usage);

    let alone = Some(flag.to_owned()).filter(|flag| !flag.is_empty()).filter(is_taken);
    if alone.is_some() && joint == " " {
        return Vec::from_iter(alone);
    }
    let valued = VALUES.into_iter().map(with).find(is_taken);
    let is_switch = alone.is_some() && valued.is_none();
    let has_choices = !is_switch && valued != Some(with(ANY_TEXT));
    let choices = words.iter().filter(|word| has_choices && word.starts_with(char::is_alphabetic));
    alone.into_iter().chain(valued).chain(choices.map(|it| with(it)).filter(is_taken)).collect()
}
