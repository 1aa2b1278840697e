//! The files that have been started on, and which of them to read next.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::path::Path;

use penstock_sdk::{Reading, Result, state};

use crate::config::Config;
use crate::content::Content;
use crate::listing::{Listing, Share, is_due};
use crate::position::{Position, Revision};
use crate::rotation;
use crate::tracked::Tracked;

/// A listing can miss a file that is renamed while it is made, so a miss proves little.
const SCANS_BEFORE_FORGETTING: u8 = 3;

pub struct Tracker {
    /// By partition.
    pub files: BTreeMap<String, Tracked>,
    /// The partitions to read in this pass.
    queue: VecDeque<String>,
    /// The paths to start on after those.
    new_paths: VecDeque<String>,
    /// A file went missing, so new ones wait for a second listing: in the middle of a rotation, one
    /// of them may be that file.
    pub needs_second_listing: bool,
}

impl Tracker {
    pub fn load(config: &Config) -> Result<Self> {
        let share = Share::of_this_instance(config);
        let own =
            Position::load_all()?.into_iter().filter(|position| share.includes(&position.origin));
        let files = own.map(|position| {
            // A file that was to be deleted, but is still there, needs another visit.
            let examined = (position.exhausted && config.keep_file).then_some(position.revision);
            (position.partition.clone(), Tracked::new(position, examined))
        });
        Ok(Self {
            files: files.collect(),
            queue: VecDeque::new(),
            new_paths: VecDeque::new(),
            needs_second_listing: false,
        })
    }

    /// Plans a pass: files already started come first, then new ones, each from oldest to newest.
    pub fn plan(&mut self, config: &Config, mut unclaimed: Listing, reading: &mut Reading) {
        let mut files: Vec<_> = self.files.values_mut().collect();
        files.sort_by_key(|file| (file.missed_scans, Reverse(file.position.offset)));
        let mut missing = Vec::new();
        for file in files {
            match unclaimed.get(&file.position.path).copied() {
                Some(listed) if file.is_same_file(config, &listed) => {
                    unclaimed.remove(&file.position.path);
                    file.examined = file.examined.filter(|revision| *revision == listed.revision);
                    file.missed_scans = 0;
                }
                _ => {
                    (file.examined, file.missed_scans) = (None, file.missed_scans + 1);
                    missing.push(file);
                }
            }
        }
        if config.keep_file {
            rotation::find_new_names(Path::new(&config.input_directory), missing, &mut unclaimed);
        }
        let miss_limit =
            if config.keep_file && config.follow { SCANS_BEFORE_FORGETTING } else { 1 };
        for (_, gone) in self.files.extract_if(.., |_, file| file.missed_scans >= miss_limit) {
            reading.remove_checkpoint(gone.position.key());
        }

        self.needs_second_listing =
            !self.needs_second_listing && self.files.values().any(|file| file.missed_scans == 1);
        if self.needs_second_listing {
            unclaimed.clear();
        }

        let changed =
            self.files.values().filter(|file| file.missed_scans == 0 && file.examined.is_none());
        let changed = changed.map(|file| (file.position.revision, file.position.partition.clone()));
        self.queue = oldest_first(changed);
        let new = unclaimed
            .into_iter()
            .filter(|(_, file)| file.is_wanted && is_due(config, file.revision));
        self.new_paths = oldest_first(new.map(|(path, file)| (file.revision, path)));
    }

    /// The partition to read next in this pass.
    pub fn next(&mut self, config: &Config) -> Result<Option<String>> {
        while self.queue.is_empty() && !self.new_paths.is_empty() {
            self.start_new_files(config)?;
        }
        Ok(self.queue.pop_front())
    }

    /// Gives new files their partitions, and stores those before any record carries one: a file
    /// that grew before its first checkpoint would otherwise come back under another.
    fn start_new_files(&mut self, config: &Config) -> Result<()> {
        let mut started = Vec::new();
        while (started.len() as u64) < config.max_queue_size
            && let Some(path) = self.new_paths.pop_front()
        {
            let Some(content) =
                Content::open_if_present(&Path::new(&config.input_directory).join(&path))?
            else {
                continue;
            };
            let position =
                Position::start(&config.input_directory, &path, content.revision, &content.head);
            started.push((position.key(), Some(position.encode())));
            self.queue.push_back(position.partition.clone());
            self.files.insert(position.partition.clone(), Tracked::new(position, None));
        }
        state::apply(started)
    }
}

fn oldest_first(files: impl Iterator<Item = (Revision, String)>) -> VecDeque<String> {
    let mut files: Vec<_> = files.collect();
    files.sort_by_key(|(revision, _)| revision.modified);
    files.into_iter().map(|(_, name)| name).collect()
}
