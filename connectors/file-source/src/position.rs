//! How far one file has been read: the checkpoint.

use std::fs::Metadata;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use penstock_sdk::{OrError, Result, state};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh64::xxh64;

const KEY_PREFIX: &str = "file/";

/// A file is known by this much of its start, and as much before the place reached. WASI has no
/// inode numbers, and they would not survive a copy or a move to another machine.
pub const SAMPLE_BYTES: usize = 1024;

/// Offsets and samples count bytes after decompression and before decoding, so a log that is
/// compressed on rotation is still the same file.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Position {
    pub partition: String,
    /// Where the file was first seen, relative to the input directory.
    pub origin: String,
    /// Where it is now.
    pub path: String,
    #[serde(rename = "stamp")]
    pub revision: Revision,
    pub head: Sample,
    pub tail: Sample,
    pub offset: u64,
    pub lines: u64,
    pub boundary: Boundary,
    /// Nothing is left to read while the file keeps its `revision`.
    pub exhausted: bool,
}

/// What comes just before the offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub enum Boundary {
    Line,
    /// A line feed that follows belongs to the same line end.
    CarriageReturn,
    /// A last line that had no line end. One that follows belongs to it.
    Unended,
}

#[derive(Deserialize, Serialize)]
#[serde(tag = "version")]
enum Stored<P> {
    #[serde(rename = "1")]
    V1(P),
}

impl Position {
    /// The start of a file. The same file gives the same partition, with or without stored state.
    pub fn start(directory: &str, path: &str, revision: Revision, head: &[u8]) -> Self {
        let head = Sample::of(head);
        let identity =
            format!("{directory}/{path}\0{} {} {}", revision.size, revision.modified, head.hash);
        Self {
            partition: format!("file-{:016x}", stable_hash(identity.as_bytes())),
            origin: path.into(),
            path: path.into(),
            revision,
            head,
            tail: Sample::of(&[]),
            offset: 0,
            lines: 0,
            boundary: Boundary::Line,
            exhausted: false,
        }
    }

    pub fn load_all() -> Result<Vec<Self>> {
        let mut positions = Vec::new();
        for key in state::keys(KEY_PREFIX)? {
            let Some(bytes) = state::get(&key)? else { continue };
            let Stored::V1(position) = serde_json::from_slice(&bytes).or_fatal(format_args!(
                "the checkpoint {key} is damaged or from a newer version"
            ))?;
            positions.push(position);
        }
        Ok(positions)
    }

    pub fn key(&self) -> String {
        format!("{KEY_PREFIX}{}", self.partition)
    }

    pub fn encode(&self) -> Vec<u8> {
        serde_json::to_vec(&Stored::V1(self)).expect("a position is plain data")
    }

    /// A file that will be deleted may only have grown: rewritten, it may differ between samples.
    pub fn allows(&self, revision: Revision, keeps_files: bool) -> bool {
        keeps_files || revision == self.revision || revision.size > self.revision.size
    }

    pub fn tail_offset(&self) -> u64 {
        self.offset.saturating_sub(self.tail.len as u64)
    }
}

/// The fingerprint of some bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
pub struct Sample {
    pub len: usize,
    hash: u64,
}

impl Sample {
    pub fn of(bytes: &[u8]) -> Self {
        Self { len: bytes.len(), hash: stable_hash(bytes) }
    }

    pub fn starts(self, bytes: &[u8]) -> bool {
        bytes.get(..self.len).is_some_and(|start| Self::of(start) == self)
    }
}

/// Changes whenever a file does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct Revision {
    pub size: u64,
    /// Nanoseconds since the Unix epoch.
    pub modified: u64,
}

impl Revision {
    pub fn of(metadata: &Metadata) -> Self {
        Self { size: metadata.len(), modified: metadata.modified().map_or(0, nanos) }
    }

    pub fn age(self) -> Duration {
        Duration::from_nanos(nanos(SystemTime::now()).saturating_sub(self.modified))
    }

    /// A time well in the future, from another machine's clock, is not a recent change either.
    pub fn changed_within(self, period: Duration) -> bool {
        Duration::from_nanos(nanos(SystemTime::now()).abs_diff(self.modified)) < period
    }
}

fn nanos(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH)
        .map_or(0, |since| since.as_nanos().try_into().unwrap_or(u64::MAX))
}

/// The same on every machine and in every release.
pub fn stable_hash(bytes: &[u8]) -> u64 {
    xxh64(bytes, 0)
}
