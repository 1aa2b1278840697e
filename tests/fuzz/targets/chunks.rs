//! However a Pulsar message's chunks arrive, each entry comes out once, and what comes out
//! undamaged is its own chunks in order, at the size that they declare.
#![no_main]
#![allow(unused, reason = "the modules are borrowed whole")]

#[path = "../../../host/pulsar/src/consume"]
mod consume {
    pub mod chunks;
    pub mod entry;
    pub mod state;
}
#[path = "../../../host/pulsar/src/sync.rs"]
mod sync;
#[path = "../../../host/pulsar/src/topic.rs"]
mod topic;
#[path = "../../../host/pulsar/src/wire/mod.rs"]
mod wire;

use consume::chunks::ChunkAssembler;
use consume::entry::RawEntry;
use consume::state::PartitionState;
use magnetar_proto::pb;

#[derive(arbitrary::Arbitrary, Debug)]
struct Chunk {
    message: u8,
    index: i8,
    count: i8,
    size: i32,
    length: u8,
}

impl Chunk {
    /// Its bytes say whose it is, and its place.
    fn to_entry(&self, partition: &std::sync::Arc<PartitionState>, entry: i64) -> Box<RawEntry> {
        let mut raw = RawEntry::new(partition, Default::default(), Default::default());
        let payload = [self.message, self.index as u8].repeat(usize::from(self.length % 4));
        (raw.damage, raw.id.entry, raw.payload) = (None, entry, payload.into());
        raw.metadata = pb::MessageMetadata {
            uuid: Some(self.message.to_string()),
            chunk_id: Some(self.index.into()),
            num_chunks_from_msg: Some(self.count.into()),
            total_chunk_msg_size: Some(self.size),
            ..Default::default()
        };
        raw
    }
}

libfuzzer_sys::fuzz_target!(|arrivals: Vec<Chunk>| {
    let clock =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
    let out = clock.unwrap().block_on(async {
        let (partition, mut chunks, mut out) =
            (PartitionState::new("t"), ChunkAssembler::default(), Vec::new());
        for (entry, chunk) in (0..).zip(&arrivals) {
            out.extend(chunks.join(chunk.to_entry(&partition, entry)));
            out.extend(chunks.abandoned());
        }
        let limit = std::time::Duration::from_secs(3600);
        while let Ok(pieces) = tokio::time::timeout(limit, chunks.overdue()).await {
            out.push(pieces);
        }
        out
    });

    let ids = out.iter().flat_map(|raw| raw.other_chunks.iter().chain([&raw.id]));
    let mut entries: Vec<_> = ids.map(|id| id.entry).collect();
    entries.sort();
    assert!(entries.into_iter().eq(0..arrivals.len() as i64));

    for whole in out.iter().filter(|out| out.damage.is_none() && !out.other_chunks.is_empty()) {
        let first = &arrivals[whole.id.entry as usize];
        assert_eq!(whole.payload.len(), first.size as usize);
        assert!(whole.payload.chunks(2).all(|mark| mark[0] == first.message));
        assert!(whole.payload.chunks(2).is_sorted());
    }
});
