//! Reads one file from its position to its present end, a step at a time.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use encoding_rs::Encoding;
use penstock_sdk::{Batch, Result, log};

use crate::config::Config;
use crate::content::Content;
use crate::error::{read_failed, unreadable};
use crate::lines::Lines;
use crate::position::{Position, Revision, SAMPLE_BYTES, Sample};
use crate::text::Text;
use crate::tracked::Tracked;

const CHUNK_BYTES: usize = 512 << 10;

/// A file to be deleted counts as written once it has been still for this long.
pub const SETTLE: Duration = Duration::from_secs(1);

/// A rotated log's writer gets this long to finish its last line.
const ROTATED_SETTLE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub enum Step {
    More,
    /// Every line is read, and the file is taken to be whole.
    Finished,
    /// Every whole line is read. More may be appended.
    CaughtUp,
    /// As `CaughtUp`, but the file will count as whole if it stays still a little longer.
    Settling,
    /// This is no longer the file that the position was reached in.
    Replaced,
}

pub struct Reader {
    content: Content,
    text: Text,
    /// The file's present path, and the one that its records carry.
    path: String,
    origin: String,
    /// The tail sample, then from `cursor` what is not yet in a record.
    buffer: Vec<u8>,
    cursor: usize,
    is_positioned: bool,
    /// How the content ended, once it has.
    end: Option<io::Result<()>>,
    /// What its end will mean.
    at_end: Step,
}

impl Reader {
    /// `None` if the file is gone.
    pub fn open(
        config: &Config,
        encoding: Option<&'static Encoding>,
        position: &Position,
    ) -> Result<Option<Self>> {
        let in_directory =
            |path| Path::new(&config.input_directory).join(path).display().to_string();
        let (path, origin) = (in_directory(&position.path), in_directory(&position.origin));
        let Some(content) = Content::open_if_present(Path::new(&path))? else { return Ok(None) };
        let text = Text::detect(&content.head, encoding).map_err(|why| unreadable(&path, why))?;
        let settle = match config.keep_file {
            false => Some(SETTLE),
            true if content.is_gzip() => Some(Duration::ZERO),
            true => (position.path != position.origin).then_some(ROTATED_SETTLE),
        };
        let at_end = match settle {
            _ if !config.follow => Step::Finished,
            Some(settle) if content.revision.changed_within(settle) => Step::Settling,
            Some(_) => Step::Finished,
            None => Step::CaughtUp,
        };
        let buffer = Vec::new();
        Ok(Some(Self {
            content,
            text,
            path,
            origin,
            buffer,
            cursor: 0,
            is_positioned: false,
            end: None,
            at_end,
        }))
    }

    pub fn revision(&self) -> Revision {
        self.content.revision
    }

    /// Adds the next lines to `batch`, and moves the file's position past them.
    pub fn step(&mut self, config: &Config, file: &mut Tracked, batch: &mut Batch) -> Result<Step> {
        if !self.is_positioned {
            let found = self.find_position(config, &mut file.position);
            return found.or_else(|error| self.cut_short(config, error));
        }
        let position = &mut file.position;
        if position.offset == 0 && self.buffer.len() >= self.text.bom_len {
            self.advance(position, self.text.bom_len);
        }
        let bytes = &self.buffer[self.cursor..];
        let is_all = matches!((&self.end, self.at_end), (Some(Ok(())), Step::Finished));
        let limit = config.max_line_bytes as usize;
        let lines = Lines::split(bytes, self.text, position.boundary, limit, is_all);
        if lines.consumed > 0 {
            if self.text.is_assumed
                && !file.is_known_not_utf8
                && let Some(at) = lines.first_not_utf8(bytes)
            {
                file.is_known_not_utf8 = true;
                log::warn(format_args!(
                    "{}: line {} is not UTF-8, and its bytes are passed on unchanged; set `encoding` (such as `windows-1252`) to convert them",
                    self.path,
                    position.lines + at + 1,
                ));
            }
            lines.push_records(bytes, self.text, position, &self.origin, batch).map_err(
                |line| {
                    unreadable(
                        &self.path,
                        format_args!("line {line} is not valid {}; repair it", self.text.name()),
                    )
                },
            )?;
            (position.lines, position.boundary) = (position.lines + lines.count(), lines.boundary);
            self.advance(position, lines.consumed);
            return Ok(Step::More);
        }
        if lines.next_is_too_long {
            let line = position.lines + 1;
            let why = format!("line {line} is longer than `maxLineBytes` ({limit}); raise that");
            return Err(unreadable(&self.path, why));
        }
        match self.end.take() {
            None => self.fill(position),
            Some(Err(error)) => self.cut_short(config, error),
            Some(Ok(())) => {
                position.exhausted = bytes.is_empty();
                Ok(self.at_end)
            }
        }
    }

    fn find_position(&mut self, config: &Config, position: &mut Position) -> io::Result<Step> {
        if !position.allows(self.revision(), config.keep_file) || !self.content.holds(position)? {
            return Ok(Step::Replaced);
        }
        if !self.content.skip_towards(position.tail_offset())? {
            return Ok(Step::More);
        }
        self.content.read(&mut self.buffer, position.tail.len)?;
        if !position.tail.starts(&self.buffer) {
            return Ok(Step::Replaced);
        }
        (self.cursor, self.is_positioned) = (self.buffer.len(), true);
        position.head = Sample::of(&self.content.head);
        (position.revision, position.exhausted) = (self.revision(), false);
        Ok(Step::More)
    }

    fn fill(&mut self, position: &Position) -> Result<Step> {
        let done = self.cursor.saturating_sub(SAMPLE_BYTES);
        self.buffer.drain(..done);
        self.cursor -= done;
        // Growing with a long line keeps the search for its end linear.
        let most = CHUNK_BYTES.max((self.buffer.len() - self.cursor) / 2);
        self.end = match self.content.read(&mut self.buffer, most) {
            Ok(has_ended) => has_ended.then_some(Ok(())),
            Err(error) => Some(Err(error)),
        };
        // After a truncation, what was just read would be the middle of another file.
        let holds = self.content.holds(position).map_err(|error| read_failed(&self.path, error))?;
        Ok(if holds { Step::More } else { Step::Replaced })
    }

    fn advance(&mut self, position: &mut Position, bytes: usize) {
        self.cursor += bytes;
        position.offset += bytes as u64;
        position.tail =
            Sample::of(&self.buffer[self.cursor.saturating_sub(SAMPLE_BYTES)..self.cursor]);
    }

    /// A gzip file that ends early may still be being written.
    fn cut_short(&self, config: &Config, error: io::Error) -> Result<Step> {
        match error.kind() {
            ErrorKind::UnexpectedEof if !config.follow => {
                Err(unreadable(&self.path, "its gzip data is cut short; replace it"))
            }
            ErrorKind::UnexpectedEof if self.revision().changed_within(SETTLE) => {
                Ok(Step::Settling)
            }
            ErrorKind::UnexpectedEof => {
                log::warn(format_args!(
                    "{}: its gzip data is cut short; waiting for the rest",
                    self.path
                ));
                Ok(Step::CaughtUp)
            }
            ErrorKind::InvalidInput | ErrorKind::InvalidData if self.content.is_gzip() => {
                Err(unreadable(
                    &self.path,
                    format_args!("its gzip data is damaged ({error}); replace it"),
                ))
            }
            _ => Err(read_failed(&self.path, error)),
        }
    }
}
