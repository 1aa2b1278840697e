//! What is sent to Pulsar reads back as it was written, and any bytes stay within their limits.
#![no_main]
#![allow(unused, reason = "the modules are borrowed whole")]

mod spoil;
#[path = "../../../host/pulsar/src/wire/mod.rs"]
mod wire;

use magnetar_proto::pb;
use penstock_record::Batch;
use penstock_sdk::Runtime;
use spoil::spoil;
use wire::{compression, frame, single};

const FRAME_LIMIT: usize = 1 << 16;

#[derive(arbitrary::Arbitrary, Debug)]
enum Input<'a> {
    Batch { key: Option<&'a str>, value: Option<&'a [u8]>, bytes: &'a [u8] },
    Entry { codec: u8, plain: &'a [u8], damage: Vec<(u16, u8)> },
}

libfuzzer_sys::fuzz_target!(|input: Input<'_>| match input {
    Input::Batch { key, value, bytes } => batch(key, value, bytes),
    Input::Entry { codec, plain, damage } => entry(codec, plain, &damage),
});

fn batch(key: Option<&str>, value: Option<&[u8]>, bytes: &[u8]) {
    let (mut batch, mut written, mut at) = (Batch::default(), Vec::new(), 0);
    batch.push().key(key.map(str::as_bytes)).value(value);
    single::write(&mut written, batch.record(0), 1, false);
    let read = single::read(&written, &mut at, |_, _| Some(())).unwrap();
    assert_eq!(read.key.map(|range| &written[range]), key.map(str::as_bytes));
    assert_eq!((read.value.map(|range| &written[range]), at), (value, written.len()));

    let (mut at, mut ends) = (0, Vec::new());
    while let Some(read) = single::read(bytes, &mut at, |name, value| {
        ends.extend([name.end, value.end]);
        Some(())
    }) {
        ends.extend([read.key, read.value].into_iter().flatten().map(|range| range.end));
        assert!(at <= bytes.len() && ends.iter().all(|end| *end <= at));
    }
}

fn entry(codec: u8, plain: &[u8], damage: &[(u16, u8)]) {
    let codec = pb::CompressionType::try_from(i32::from(codec % 5)).unwrap();
    let metadata = pb::MessageMetadata {
        compression: Some(codec.into()),
        uncompressed_size: Some(plain.len() as u32),
        ..Default::default()
    };
    let payload = compression::compress(codec, plain).unwrap();
    let mut sent = frame::with_entry(frame::encode(&Default::default()), &metadata, &payload);
    assert_eq!(receive(&sent).as_deref(), Some(plain));

    spoil(&mut sent, damage);
    receive(&sent);
}

/// Decompresses even an entry whose checksum is wrong, as a hostile producer would set it right.
fn receive(mut bytes: &[u8]) -> Option<Vec<u8>> {
    let (_, rest) = Runtime::BASIC.block_on(frame::read(&mut bytes, FRAME_LIMIT)).ok()?;
    let (metadata, payload, _) = frame::split_entry(rest);
    let mut plain = Vec::new();
    compression::decompress(&metadata, &payload, &mut plain).ok()?;
    assert_eq!(plain.len(), compression::plain_size(&metadata, &payload));
    Some(plain)
}
