//! Every row that is read from a binary log has a cell for each column of its table.
#![no_main]

use changes_common::Change;
use mariadb_common::binlog::{Charsets, Decoder, Event};
use penstock_sdk::testing::FakeHost;

fn event(kind: u8, body: &[&[u8]]) -> Vec<u8> {
    [&[0, 0, 0, 0, kind][..], &[0; 14], &body.concat()].concat()
}

fn sized(bytes: &[u8]) -> Vec<u8> {
    [&[252], &(bytes.len() as u16).to_le_bytes()[..], bytes].concat()
}

type Input<'a> = (&'a [u8], &'a [u8], &'a [u8], Vec<(u8, &'a [u8])>);

libfuzzer_sys::fuzz_target!(|input: Input<'_>| {
    let (types, details, extras, events) = input;
    let _log = FakeHost::new();
    let charsets = ["binary", "utf8mb4", "latin1", "utf16"]
        .into_iter()
        .zip(0..)
        .map(|(name, id)| (id, name.into()));
    let mut decoder = Decoder::new(Charsets(charsets.collect()), true, false);
    // A table that is well formed around its types, so that rows are reached.
    let (nullable, names) =
        (vec![0; types.len().div_ceil(8)], sized(&b"\x01c".repeat(types.len())));
    let map = event(
        19,
        &[
            &[0; 8],
            b"\x01d\0\x01t\0",
            &sized(types),
            &sized(details),
            &nullable,
            &[4],
            &names,
            b"\x02\x01\x01",
            extras,
        ],
    );
    let _ = decoder.decode(&map, |_, _| true);
    for (kind, body) in events {
        let start: &[u8] = if (23..=25).contains(&kind) {
            &[0, 0, 0, 0, 0, 0, 0, 0, types.len() as u8]
        } else {
            &[]
        };
        if let Ok((_, Event::Rows(table, changes))) =
            decoder.decode(&event(kind, &[start, body]), |_, _| true)
        {
            assert!(changes.len() <= body.len());
            for Change::Read(row)
            | Change::Insert(row)
            | Change::Delete(row)
            | Change::Update { after: row, .. } in changes
            {
                assert_eq!(row.len(), table.columns.len());
            }
        }
    }
});
