//! Reads the files of a directory, a record for each line.
//!
//! Work goes in passes: the directory is listed, the listing is matched with the files already
//! started on, and each file with something new is read to its present end.

mod config;
mod content;
mod disposal;
mod error;
mod lines;
mod listing;
mod position;
mod reader;
mod rotation;
mod text;
mod tracked;
mod tracker;

use std::time::{Duration, Instant};

use encoding_rs::Encoding;
use penstock_sdk::{Error, Next, OrError, Pending, Reading, Result, Source, SourceOptions, state};

use crate::config::Config;
use crate::listing::Lister;
use crate::position::Revision;
use crate::reader::{Reader, SETTLE, Step};
use crate::tracker::Tracker;

/// A reading takes in further files and chunks until it is this large, or has taken this long.
const BATCH_BYTES: usize = 512 << 10;
const BATCH_TIME: Duration = Duration::from_millis(100);

struct FileSource {
    config: Config,
    encoding: Option<&'static Encoding>,
    lister: Lister,
    tracker: Tracker,
    /// The file being read, with its partition.
    current: Option<(String, Reader)>,
    next_pass: Option<Instant>,
    undelivered: Pending<AfterDelivery>,
    /// Reported once what was read before it is delivered.
    fault: Option<Error>,
}

enum AfterDelivery {
    Nothing,
    Dispose { partition: String, read_as: Revision },
}

impl Source for FileSource {
    type Config = Config;

    async fn open(config: Config) -> Result<Self> {
        config.check()?;
        std::fs::read_dir(&config.input_directory)
            .or_bad_config("inputDirectory", "is not a directory that can be read")?;
        Ok(Self {
            encoding: config.encoding.as_deref().map(text::encoding_named).transpose()?,
            lister: Lister::new(&config)?,
            tracker: Tracker::load(&config)?,
            current: None,
            next_pass: Some(Instant::now()),
            undelivered: Pending::new(),
            fault: None,
            config,
        })
    }

    fn options(&self) -> SourceOptions {
        SourceOptions::default().stable_sequences(true)
    }

    async fn read(&mut self, reading: &mut Reading) -> Result<Next> {
        match &self.fault {
            Some(fault) if self.undelivered.is_empty() => return Err(fault.clone()),
            Some(_) => return Ok(Next::Idle(Duration::from_millis(10))),
            None => {}
        }
        let next = self.fill(reading).unwrap_or_else(|fault| {
            self.fault = Some(fault);
            Next::More
        });
        if !reading.batch().is_empty() {
            self.undelivered.push(reading, AfterDelivery::Nothing);
        }
        Ok(next)
    }

    async fn delivered(&mut self, readings: u64) -> Result<()> {
        let mut forgotten = Vec::new();
        for action in self.undelivered.take_delivered(readings) {
            let AfterDelivery::Dispose { partition, read_as } = action else { continue };
            let Some(file) = self.tracker.files.get(&partition) else { continue };
            if disposal::dispose(&self.config, &file.position.path, read_as)? {
                forgotten.push((file.position.key(), None));
                self.tracker.files.remove(&partition);
            }
        }
        if forgotten.is_empty() { Ok(()) } else { state::apply(forgotten) }
    }
}

impl FileSource {
    fn fill(&mut self, reading: &mut Reading) -> Result<Next> {
        let started = Instant::now();
        let mut has_planned = false;
        while reading.batch().size() < BATCH_BYTES && started.elapsed() < BATCH_TIME {
            if let Some((partition, reader)) = self.current.take() {
                self.step(partition, reader, reading)?;
            } else if let Some(partition) = self.tracker.next(&self.config)? {
                let Some(file) = self.tracker.files.get(&partition) else { continue };
                let reader = Reader::open(&self.config, self.encoding, &file.position)?;
                self.current = reader.map(|reader| (partition, reader));
            } else if self.next_pass.is_some_and(|due| due <= started) && !has_planned {
                let interval =
                    Duration::from_millis(self.config.polling_interval.min(u32::MAX.into()));
                self.next_pass = self.config.follow.then(|| Instant::now() + interval);
                self.tracker.plan(&self.config, self.lister.list(&self.config)?, reading);
                has_planned = true;
                if self.tracker.needs_second_listing {
                    self.list_again_within(Duration::ZERO);
                }
            } else {
                return Ok(self
                    .next_pass
                    .map_or(Next::End, |due| Next::Idle(due - Instant::now())));
            }
        }
        Ok(Next::More)
    }

    fn step(&mut self, partition: String, mut reader: Reader, reading: &mut Reading) -> Result<()> {
        let Some(file) = self.tracker.files.get_mut(&partition) else { return Ok(()) };
        let step = reader.step(&self.config, file, reading.batch_mut())?;
        reading.checkpoint(file.position.key(), file.position.encode());
        let revision = reader.revision();
        match step {
            Step::More => self.current = Some((partition, reader)),
            Step::Finished if !self.config.keep_file => {
                file.examined = Some(revision);
                self.undelivered
                    .push(reading, AfterDelivery::Dispose { partition, read_as: revision });
            }
            Step::Finished | Step::CaughtUp => file.examined = Some(revision),
            Step::Settling => self.list_again_within(SETTLE),
            Step::Replaced => {
                file.mismatched = Some(revision);
                self.list_again_within(Duration::ZERO);
            }
        }
        Ok(())
    }

    fn list_again_within(&mut self, wait: Duration) {
        let soon = Instant::now() + wait;
        self.next_pass = Some(self.next_pass.map_or(soon, |planned| planned.min(soon)));
    }
}

penstock_sdk::export_source!(FileSource);

#[cfg(test)]
mod tests;
