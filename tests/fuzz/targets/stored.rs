//! Pulsar checkpoints and the file sink's journal read back whole, and a journal that is cut short
//! never passes for another append.
#![no_main]
#![allow(dead_code, reason = "the modules are borrowed whole")]

#[path = "../../../host/bus/src/pulsar/state/format.rs"]
mod format;
#[path = "../../../connectors/file-sink/src/journal.rs"]
mod journal;
mod spoil;

use std::fs;

use spoil::spoil;

type State = std::collections::BTreeMap<String, Vec<u8>>;

#[derive(arbitrary::Arbitrary, Debug)]
enum Input<'a> {
    Checkpoint { state: State, damage: Vec<(u16, u8)> },
    Journal { offset: u64, bytes: &'a [u8], cut: u16, damage: Vec<(u16, u8)> },
}

libfuzzer_sys::fuzz_target!(|input: Input<'_>| match input {
    Input::Checkpoint { state, damage } => {
        let snapshot = format::Snapshot { state, ..Default::default() };
        let mut message = snapshot.encode();
        let mut replayed = None;
        format::replay(&mut replayed, &message).unwrap();
        assert_eq!(replayed, Some(snapshot));
        spoil(&mut message, &damage);
        let _ = format::replay(&mut replayed, &message);
    }
    Input::Journal { offset, bytes, cut, damage } => {
        let directory = tempfile::tempdir().unwrap();
        let mut journal = journal::Journal::beside(&directory.path().join("out"));
        journal.record(offset, bytes).unwrap();
        let append = journal.left_behind().unwrap().unwrap();
        assert_eq!((append.offset, &*append.bytes), (offset, bytes));

        let path = directory.path().join(".out.journal");
        let mut stored = fs::read(&path).unwrap();
        fs::write(&path, &stored[..usize::from(cut) % stored.len()]).unwrap();
        assert!(journal.left_behind().unwrap().is_none());
        spoil(&mut stored, &damage);
        fs::write(&path, &stored).unwrap();
        assert!(journal.left_behind().ok().flatten().is_none_or(|a| a.bytes.len() <= bytes.len()));
    }
});
