//! Which files are in the directory, and which of them are this instance's to read.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, DirEntry};
use std::io::{self, ErrorKind};
use std::path::Path;

use penstock_sdk::{OrError, Result, context, log};
use regex_lite::Regex;

use crate::config::Config;
use crate::position::{Revision, stable_hash};

#[derive(Clone, Copy)]
pub struct Listed {
    pub revision: Revision,
    /// It passes the filters on names. Any other file matters only as a rotated one's new name.
    pub is_wanted: bool,
}

/// Files by their paths, relative to the input directory.
pub type Listing = BTreeMap<String, Listed>;

pub struct Lister {
    file_filter: Regex,
    path_filter: Option<Regex>,
    share: Share,
    /// What the last listing warned about, so that each warning is given once.
    warned: BTreeSet<String>,
}

impl Lister {
    pub fn new(config: &Config) -> Result<Self> {
        let path_filter = config.path_filter.as_deref().filter(|pattern| !pattern.is_empty());
        Ok(Self {
            file_filter: whole_match("fileFilter", &config.file_filter)?,
            path_filter: path_filter
                .map(|pattern| whole_match("pathFilter", pattern))
                .transpose()?,
            share: Share::of_this_instance(config),
            warned: BTreeSet::new(),
        })
    }

    pub fn list(&mut self, config: &Config) -> Result<Listing> {
        let root = Path::new(&config.input_directory);
        let (mut listing, mut warnings) = (Listing::new(), BTreeSet::new());
        let mut skip = |path: &str, error: io::Error| {
            if error.kind() != ErrorKind::NotFound {
                warnings.insert(format!("skipped {}: {error}", root.join(path).display()));
            }
        };
        let mut directories = vec![String::new()];
        while let Some(directory) = directories.pop() {
            let place = root.join(&directory);
            let entries = match fs::read_dir(&place) {
                Err(error) if !directory.is_empty() => {
                    skip(&directory, error);
                    continue;
                }
                entries => {
                    entries.or_unavailable(format_args!("cannot list {}", root.display()))?
                }
            };
            for entry in entries {
                // The entries after a failed one are lost, and half a listing must not pass for all.
                let entry =
                    entry.or_unavailable(format_args!("cannot list {}", place.display()))?;
                let path = format!("{directory}{}", entry.file_name().display());
                match self.examine(config, &path, &entry) {
                    Ok(Found::Directory) => directories.push(path + "/"),
                    Ok(Found::File(listed)) => _ = listing.insert(path, listed),
                    Ok(Found::Nothing) => {}
                    Err(error) => skip(&path, error),
                }
            }
        }
        warnings.difference(&self.warned).for_each(log::warn);
        self.warned = warnings;
        Ok(listing)
    }

    fn examine(&self, config: &Config, path: &str, entry: &DirEntry) -> io::Result<Found> {
        let name = file_name(path);
        if config.ignore_hidden_files && name.starts_with('.') {
            return Ok(Found::Nothing);
        }
        // A link to a directory is not followed: it could lead in a circle.
        if entry.file_type()?.is_dir() {
            return Ok(if config.recurse { Found::Directory } else { Found::Nothing });
        }
        let is_wanted = self.file_filter.is_match(name)
            && !config.processed_file_suffix.as_ref().is_some_and(|suffix| name.ends_with(suffix))
            && (self.path_filter.as_ref().zip(path.rsplit_once('/')))
                .is_none_or(|(filter, (directory, _))| filter.is_match(directory));
        let matters = if is_wanted { self.share.includes(path) } else { config.keep_file };
        if !matters {
            return Ok(Found::Nothing);
        }
        Ok(match fs::metadata(entry.path()) {
            Ok(metadata) if metadata.is_file() => {
                Found::File(Listed { revision: Revision::of(&metadata), is_wanted })
            }
            Err(error) if is_wanted => return Err(error),
            _ => Found::Nothing,
        })
    }
}

enum Found {
    Directory,
    File(Listed),
    Nothing,
}

fn whole_match(field: &str, pattern: &str) -> Result<Regex> {
    let what = "is not a regular expression (for names like *.txt, write `.*\\.txt`)";
    Regex::new(pattern)
        .and_then(|_| Regex::new(&format!("^(?:{pattern})$")))
        .or_bad_config(field, what)
}

/// The files that one of several instances reads.
pub struct Share {
    id: u64,
    count: u64,
    keeps_files: bool,
}

impl Share {
    pub fn of_this_instance(config: &Config) -> Self {
        let (id, count) = (context::instance_id().into(), context::instance_count().max(1).into());
        Self { id, count, keeps_files: config.keep_file }
    }

    pub fn includes(&self, path: &str) -> bool {
        // `app.log` stays with its instance when it becomes `app.log.1`.
        let name = if self.keeps_files { stem(path) } else { path };
        stable_hash(name.as_bytes()) % self.count == self.id
    }
}

/// Whether a file's age and size allow starting on it.
pub fn is_due(config: &Config, revision: Revision) -> bool {
    let age = revision.age().as_millis();
    age >= config.minimum_file_age.into()
        && config.maximum_file_age.is_none_or(|most| age <= most.into())
        && revision.size >= config.minimum_size
        && config.maximum_size.is_none_or(|most| revision.size as f64 <= most)
}

pub fn file_name(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}

/// The path up to the first dot of its file name.
pub fn stem(path: &str) -> &str {
    let name = file_name(path);
    &path[..path.len() - name.len() + name.find('.').unwrap_or(name.len())]
}
