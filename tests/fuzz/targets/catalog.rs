//! A worker's catalog reads back what was stored, and without the key nobody can add to it, or move
//! an entry to another name or revision.
#![no_main]
#![allow(dead_code, reason = "the modules are borrowed whole")]

#[path = "../../../host/worker/src/catalog/entry.rs"]
mod entry;
#[path = "../../../host/worker/src/catalog/rows.rs"]
mod rows;
mod spoil;

use std::num::NonZeroU64;
use std::sync::LazyLock;

use spoil::spoil;

// What the modules take from the worker.
#[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
struct Definition(String);

impl Definition {
    fn digest(&self) -> Option<&str> {
        None
    }
}

static KEY: LazyLock<entry::Key> = LazyLock::new(|| {
    entry::Key::read_or_make(&tempfile::tempdir().unwrap().path().join("key")).unwrap()
});

type Input<'a> = (String, NonZeroU64, Option<String>, Vec<(u16, u8)>, &'a [u8]);

libfuzzer_sys::fuzz_target!(|input: Input<'_>| {
    let (name, revision, definition, damage, stranger) = input;
    let (revision, definition) = (revision.get(), definition.map(Definition));
    let entry = KEY.seal(name.clone(), revision, definition.as_ref()).unwrap();
    let stored = serde_json::to_vec(&entry).unwrap();
    let mut forged = stored.clone();
    spoil(&mut forged, &damage);

    let mut rows = rows::Rows::default();
    for bytes in [stranger, &forged] {
        let _ = rows.apply(bytes, &KEY);
    }
    rows.apply(&stored, &KEY).unwrap();
    assert!(rows.by_name.keys().eq([&name]));
    let row = &rows.by_name[&name];
    assert_eq!((row.revision, row.definition.as_deref()), (revision, definition.as_ref()));
});
