//! A file's bytes, decompressed where it is gzip.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;
use penstock_sdk::Result;

use crate::error::read_failed;
use crate::position::{Position, Revision, SAMPLE_BYTES};

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// Bounds the work of one call while a large compressed file is wound forward.
const SKIP_BYTES: u64 = 32 << 20;

pub struct Content {
    pub revision: Revision,
    /// The first bytes, up to [`SAMPLE_BYTES`].
    pub head: Vec<u8>,
    stream: Stream,
    offset: u64,
}

enum Stream {
    Plain(File),
    Gzip(Box<MultiGzDecoder<BufReader<File>>>),
}

impl Content {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let revision = Revision::of(&file.metadata()?);
        let mut head = Vec::new();
        append(&mut file, &mut head, SAMPLE_BYTES)?;
        file.rewind()?;
        if !head.starts_with(&GZIP_MAGIC) {
            return Ok(Self { revision, head, stream: Stream::Plain(file), offset: 0 });
        }
        head.clear();
        // Reading the file meets the same fault again, and can say how far it got.
        let _ = append(&mut MultiGzDecoder::new(BufReader::new(&file)), &mut head, SAMPLE_BYTES);
        file.rewind()?;
        let decoder = MultiGzDecoder::new(BufReader::with_capacity(128 << 10, file));
        Ok(Self { revision, head, stream: Stream::Gzip(Box::new(decoder)), offset: 0 })
    }

    /// `None` if the file is gone.
    pub fn open_if_present(path: &Path) -> Result<Option<Self>> {
        match Self::open(path) {
            Ok(content) => Ok(Some(content)),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(read_failed(&path.display().to_string(), error)),
        }
    }

    pub fn is_gzip(&self) -> bool {
        matches!(self.stream, Stream::Gzip(_))
    }

    /// Moves towards `offset`, and returns whether it is there or the content has ended.
    pub fn skip_towards(&mut self, offset: u64) -> io::Result<bool> {
        match &mut self.stream {
            Stream::Plain(file) => self.offset = file.seek(SeekFrom::Start(offset))?,
            Stream::Gzip(decoder) => {
                let step = (offset - self.offset).min(SKIP_BYTES);
                let skipped = io::copy(&mut decoder.take(step), &mut io::sink())?;
                self.offset += skipped;
                return Ok(self.offset == offset || skipped < step);
            }
        }
        Ok(true)
    }

    /// Appends up to `most` bytes, and returns whether the content has ended. A plain file ends at
    /// the size that it had when opened, so that one which grows fast cannot starve the others.
    pub fn read(&mut self, buffer: &mut Vec<u8>, most: usize) -> io::Result<bool> {
        let (stream, left): (&mut dyn Read, _) = match &mut self.stream {
            Stream::Plain(file) => (file, self.revision.size.saturating_sub(self.offset)),
            Stream::Gzip(decoder) => (decoder, u64::MAX),
        };
        let count = append(stream, buffer, left.min(most as u64) as usize)?;
        self.offset += count as u64;
        Ok(count < most || count as u64 == left)
    }

    /// Whether this looks like the file that `position` was reached in, and has not shrunk since
    /// it was opened. The tail of a compressed file is checked when it is read.
    pub fn holds(&mut self, position: &Position) -> io::Result<bool> {
        let same_head = position.head.starts(&self.head);
        let Stream::Plain(file) = &mut self.stream else { return Ok(same_head) };
        if !same_head || file.metadata()?.len() < self.revision.size {
            return Ok(false);
        }
        let mut tail = Vec::new();
        file.seek(SeekFrom::Start(position.tail_offset()))?;
        append(file, &mut tail, position.tail.len)?;
        file.seek(SeekFrom::Start(self.offset))?;
        Ok(position.tail.starts(&tail))
    }
}

/// Unlike `read_to_end`, asks for everything at once: each read is a call to the host.
/// What was read before an error stays in the buffer.
fn append(stream: &mut dyn Read, buffer: &mut Vec<u8>, most: usize) -> io::Result<usize> {
    let start = buffer.len();
    let mut end = start;
    buffer.resize(start + most, 0);
    let outcome = loop {
        if end == buffer.len() {
            break Ok(most);
        }
        match stream.read(&mut buffer[end..]) {
            Ok(0) => break Ok(end - start),
            Ok(count) => end += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => break Err(error),
        }
    };
    buffer.truncate(end);
    outcome
}
