//! Where the settings are read from, and whether that has changed since.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use penstock_launch::files;

use super::Settings;

type Flags = Box<dyn Fn(&mut Settings) -> anyhow::Result<()> + Send>;

/// The worker's file, if it has one, with the flags over it.
pub struct SettingsSource {
    file: Option<PathBuf>,
    flags: Flags,
    content: Option<Vec<u8>>,
    warnings: Vec<String>,
    /// The file and those that it has named, as they were just before they were last read.
    read: Stamps,
    /// The same at the last look.
    seen: Stamps,
}

type Stamps = BTreeMap<PathBuf, Option<Stamp>>;

/// Tells one content of a file from the next, also where a link now leads to another file.
#[derive(Clone, PartialEq)]
struct Stamp {
    identity: (u64, u64),
    length: u64,
    changed: (i64, i64),
}

impl SettingsSource {
    pub fn new(
        file: Option<PathBuf>,
        flags: impl Fn(&mut Settings) -> anyhow::Result<()> + Send + 'static,
    ) -> Self {
        let read = file.iter().map(|file| (file.clone(), None)).collect();
        let (content, warnings, seen) = Default::default();
        Self { file, flags: Box::new(flags), content, warnings, read, seen }
    }

    /// Logs the warnings that the last reading did not have.
    pub fn read(&mut self) -> anyhow::Result<Settings> {
        self.read = self.stamps();
        let mut settings = match self.file.clone() {
            Some(file) => self.read_file(&file)?,
            None => Settings::default(),
        };
        (self.flags)(&mut settings)?;
        for path in settings.login_files().chain(settings.tls_certificate_file_path.clone()) {
            self.read.entry(path).or_insert_with_key(|path| stamp(path));
        }
        Ok(settings)
    }

    /// True once a change has stood for two looks, so that no file is read while it is written.
    pub(crate) fn has_changed(&mut self) -> bool {
        let now = self.stamps();
        let has_settled = now != self.read && now == self.seen;
        self.seen = now;
        has_settled
    }

    fn read_file(&mut self, file: &Path) -> anyhow::Result<Settings> {
        let name = file.display().to_string();
        let is_pipe = file.metadata().is_ok_and(|metadata| !metadata.is_file());
        let content = match &self.content {
            Some(content) if is_pipe => content.clone(),
            _ => files::read_settings(file)?,
        };
        let is_blank = |content: &Vec<u8>| content.trim_ascii().is_empty();
        ensure!(
            !is_blank(&content) || self.content.as_ref().is_none_or(is_blank),
            "{name} is empty"
        );
        let path = std::path::absolute(file)?;
        let (settings, warnings) =
            Settings::parse(&content, path.parent().unwrap_or(&path)).context(name.clone())?;
        for warning in warnings.iter().filter(|warning| !self.warnings.contains(warning)) {
            tracing::warn!("{name}: {warning}");
        }
        (self.content, self.warnings) = (Some(content), warnings);
        Ok(settings)
    }

    fn stamps(&self) -> Stamps {
        self.read.keys().map(|path| (path.clone(), stamp(path))).collect()
    }
}

fn stamp(path: &Path) -> Option<Stamp> {
    let file = path.metadata().ok().filter(|metadata| metadata.is_file())?;
    Some(Stamp {
        identity: (file.dev(), file.ino()),
        length: file.len(),
        changed: (file.ctime(), file.ctime_nsec()),
    })
}
