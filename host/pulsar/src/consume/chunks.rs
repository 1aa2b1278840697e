//! Joins the chunks of messages that are too large for one entry.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use super::entry::RawEntry;
use crate::wire::compression::MAX_MESSAGE_BYTES;

const MAX_CHUNKS: usize = 10_000;
const MAX_PARTIALS: usize = 1000;
const MAX_HELD_BYTES: usize = 2 * MAX_MESSAGE_BYTES;
/// A producer that dies in mid-message never sends the rest.
const TIMEOUT: Duration = Duration::from_secs(60);
/// On a topic that is never quiet, the wait also ends after this many other entries.
const TIMEOUT_ENTRIES: u64 = 10_000;

struct Partial {
    /// The first chunk to arrive. It gathers the ids of the others.
    head: Box<RawEntry>,
    pieces: BTreeMap<i32, Bytes>,
    bytes: usize,
    /// When it last grew, by the clock and by the count of entries.
    grew: (Instant, u64),
}

impl Partial {
    fn into_entry(mut self, damage: Option<&'static str>) -> Box<RawEntry> {
        self.head.payload = self.pieces.into_values().collect::<Vec<_>>().concat().into();
        self.head.damage = self.head.damage.or(damage);
        self.head
    }
}

pub struct ChunkAssembler {
    /// Oldest first.
    partials: Vec<Partial>,
    entries: u64,
    last_entry: Instant,
}

impl Default for ChunkAssembler {
    fn default() -> Self {
        Self { partials: Vec::new(), entries: 0, last_entry: Instant::now() }
    }
}

impl ChunkAssembler {
    /// Gives back an entry that is no chunk, and a message once its last chunk has come.
    pub fn join(&mut self, mut raw: Box<RawEntry>) -> Option<Box<RawEntry>> {
        self.entries += 1;
        let (count, index) = (raw.metadata.num_chunks_from_msg(), raw.metadata.chunk_id());
        if count > 1 || !self.partials.is_empty() {
            self.last_entry = Instant::now();
        }
        if count <= 1 || raw.damage.is_some() {
            return Some(raw);
        }
        let size = raw.metadata.total_chunk_msg_size() as usize;
        if count as usize > MAX_CHUNKS || size > MAX_MESSAGE_BYTES || !(0..count).contains(&index) {
            raw.damage =
                Some("it is a chunk of a message past the limit of 64 MiB or 10,000 chunks");
            return Some(raw);
        }
        self.partials.retain(|partial| partial.head.is_current());
        if !raw.is_current() {
            return None;
        }
        let (piece, grew) = (std::mem::take(&mut raw.payload), (self.last_entry, self.entries));
        let known = self.partials.iter().position(|Partial { head, .. }| {
            Arc::ptr_eq(&head.partition, &raw.partition)
                && head.metadata.uuid == raw.metadata.uuid
                && head.metadata.num_chunks_from_msg() == count
                && head.metadata.total_chunk_msg_size() as usize == size
        });
        let mut partial = match known.map(|position| self.partials.remove(position)) {
            Some(mut partial) => {
                partial.head.other_chunks.push(raw.id);
                partial
            }
            None => Partial { head: raw, pieces: BTreeMap::new(), bytes: 0, grew },
        };
        // A producer that reconnects sends chunks again.
        partial.bytes += piece.len();
        partial.bytes -= partial.pieces.insert(index, piece).map_or(0, |old| old.len());
        partial.grew = grew;
        if partial.bytes > size || partial.head.other_chunks.len() > 10 * MAX_CHUNKS {
            return Some(partial.into_entry(Some("its chunks hold more than they declare")));
        }
        if partial.pieces.len() == count as usize {
            let damage = (partial.bytes < size).then_some("its chunks hold less than they declare");
            return Some(partial.into_entry(damage));
        }
        self.partials.push(partial);
        None
    }

    /// The pieces of a message that will not be waited for any longer, marked as damaged.
    pub fn abandoned(&mut self) -> Option<Box<RawEntry>> {
        let (when, entries) = self.partials.first()?.grew;
        let is_overdue = when.elapsed() >= TIMEOUT && self.entries - entries >= TIMEOUT_ENTRIES;
        let held: usize = self.partials.iter().map(|partial| partial.bytes).sum();
        (is_overdue || self.partials.len() > MAX_PARTIALS || held > MAX_HELD_BYTES)
            .then(|| self.give_up())
    }

    /// For a caller with nothing else to take: resolves once the topic has been quiet for too long.
    pub async fn overdue(&mut self) -> Box<RawEntry> {
        if self.partials.is_empty() {
            return std::future::pending().await;
        }
        tokio::time::sleep_until(self.last_entry + TIMEOUT).await;
        self.give_up()
    }

    fn give_up(&mut self) -> Box<RawEntry> {
        self.partials.remove(0).into_entry(Some("some of its chunks never came"))
    }
}

#[cfg(test)]
mod tests {
    use magnetar_proto::pb;

    use super::*;
    use crate::consume::state::PartitionState;

    fn chunk(partition: &Arc<PartitionState>, uuid: &str, index: i32, entry: i64) -> Box<RawEntry> {
        let mut raw = RawEntry::new(partition, Default::default(), Bytes::new());
        (raw.damage, raw.id.entry, raw.payload) = (None, entry, format!("{uuid}{index}").into());
        raw.metadata = pb::MessageMetadata {
            uuid: Some(uuid.into()),
            chunk_id: Some(index),
            num_chunks_from_msg: Some(3),
            total_chunk_msg_size: Some(6),
            ..Default::default()
        };
        raw
    }

    #[test]
    fn chunks_join_though_interleaved_repeated_and_out_of_order() {
        let (partition, mut chunks) = (PartitionState::new("t"), ChunkAssembler::default());
        for (entry, (uuid, index)) in (0..).zip([("a", 0), ("b", 0), ("a", 0), ("a", 2)]) {
            assert!(chunks.join(chunk(&partition, uuid, index, entry)).is_none());
        }
        let whole = chunks.join(chunk(&partition, "a", 1, 4)).unwrap();
        let others: Vec<_> = whole.other_chunks.iter().map(|id| id.entry).collect();
        assert_eq!((&*whole.payload, whole.id.entry, others), (&b"a0a1a2"[..], 0, vec![2, 3, 4]));
    }

    #[tokio::test(start_paused = true)]
    async fn a_message_that_is_never_finished_comes_out_as_damaged() {
        let (partition, mut chunks, began) =
            (PartitionState::new("t"), ChunkAssembler::default(), Instant::now());
        chunks.join(chunk(&partition, "a", 0, 0));
        assert!(chunks.abandoned().is_none());
        let pieces = chunks.overdue().await;
        assert_eq!(
            (&*pieces.payload, pieces.damage),
            (&b"a0"[..], Some("some of its chunks never came"))
        );
        assert!(began.elapsed() >= TIMEOUT);
    }

    #[test]
    fn chunks_that_hold_less_than_they_declare_do_not_pass_for_a_message() {
        let (partition, mut chunks) = (PartitionState::new("t"), ChunkAssembler::default());
        let joined =
            (0..3).find_map(|index| chunks.join(chunk(&partition, "", index, index.into())));
        assert_eq!(joined.unwrap().damage, Some("its chunks hold less than they declare"));
    }

    #[test]
    fn a_message_past_the_limit_is_not_gathered() {
        let mut huge = chunk(&PartitionState::new("t"), "a", 0, 0);
        huge.metadata.total_chunk_msg_size = Some(i32::MAX);
        assert!(ChunkAssembler::default().join(huge).unwrap().damage.unwrap().contains("limit"));
    }
}
