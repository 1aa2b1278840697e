//! The hashes by which Java's client gives a key its partition.

/// How a key picks its partition.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum KeyHash {
    /// Java's `Murmur3_32Hash`, which the clients in other languages have too.
    #[default]
    Murmur3,
    /// The default of the Java client's own producers.
    JavaString,
}

impl KeyHash {
    pub(crate) fn partition(self, key: &str, partitions: u32) -> u32 {
        let hash = match self {
            Self::Murmur3 => murmur3_32(key.as_bytes()),
            Self::JavaString => key
                .encode_utf16()
                .fold(0u32, |hash, unit| hash.wrapping_mul(31).wrapping_add(unit.into())),
        };
        (hash & i32::MAX.cast_unsigned()) % partitions
    }
}

/// With a seed of zero.
fn murmur3_32(bytes: &[u8]) -> u32 {
    let scramble =
        |word: u32| word.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593);
    let (words, tail) = bytes.as_chunks();
    let mut hash = words.iter().fold(0u32, |hash, word| {
        (hash ^ scramble(u32::from_le_bytes(*word)))
            .rotate_left(13)
            .wrapping_mul(5)
            .wrapping_add(0xe654_6b64)
    });
    hash ^= scramble(tail.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte)));
    hash ^= bytes.len() as u32;
    hash = (hash ^ hash >> 16).wrapping_mul(0x85eb_ca6b);
    hash = (hash ^ hash >> 13).wrapping_mul(0xc2b2_ae35);
    hash ^ hash >> 16
}
