//! A file gives the same lines in any encoding, with any line ends, wherever its reads are cut.
#![no_main]
#![allow(dead_code, reason = "the modules are borrowed whole")]

#[path = "../../../connectors/file-source/src/config.rs"]
mod config;
#[path = "../../../connectors/file-source/src/lines.rs"]
mod lines;
#[path = "../../../connectors/file-source/src/listing.rs"]
mod listing;
#[path = "../../../connectors/file-source/src/position.rs"]
mod position;
#[path = "../../../connectors/file-source/src/text.rs"]
mod text;

use penstock_sdk::Batch;
use penstock_sdk::testing::values_of;
use position::{Position, Revision};

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<u8>, &str)| {
    let (encoding, reads, content) = input;
    let marked = format!("\u{feff}{content}");
    let file: Vec<u8> = match encoding % 3 {
        0 => marked.into(),
        1 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    };
    let Ok(text) = text::Text::detect(&file, None) else {
        return assert!(content.starts_with('\0'), "only this looks like UTF-32");
    };
    let mut position = Position::start("", "f", Revision { size: 0, modified: 0 }, &[]);
    let (mut batch, mut start, mut end) = (Batch::default(), text.bom_len, text.bom_len);
    let mut reads = reads.into_iter();
    while start < file.len() {
        end = reads.next().map_or(file.len(), |count| file.len().min(end + usize::from(count)));
        let (bytes, is_all) = (&file[start..end], end == file.len());
        let lines = lines::Lines::split(bytes, text, position.boundary, usize::MAX, is_all);
        lines.push_records(bytes, text, &position, "f", &mut batch).unwrap();
        (start, position.boundary) = (start + lines.consumed, lines.boundary);
    }
    let plain = content.replace("\r\n", "\n").replace('\r', "\n");
    assert_eq!(values_of(&batch), plain.lines().collect::<Vec<_>>());
});
