//! The audit log's file, which may be renamed under the host, or be on a disk that fills up.

use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

pub struct AuditFile {
    path: PathBuf,
    file: File,
    /// It ends in part of a line, which must not spoil the next.
    is_torn: bool,
    cannot_reopen: bool,
}

impl AuditFile {
    /// A new file is readable by its owner alone.
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = OpenOptions::new().create(true).append(true).mode(0o600).open(path)?;
        let is_torn = ends_mid_line(path).unwrap_or(false);
        Ok(Self { path: path.into(), file, is_torn, cannot_reopen: false })
    }

    /// Opens the path again if it no longer leads to the open file, which serves until that works.
    pub fn follow_path(&mut self) {
        let identity = |file: io::Result<Metadata>| file.ok().map(|file| (file.dev(), file.ino()));
        if identity(self.path.metadata()) == identity(self.file.metadata()) {
            return;
        }
        match Self::open(&self.path) {
            Ok(reopened) => *self = reopened,
            Err(_) if self.cannot_reopen => {}
            Err(error) => {
                self.cannot_reopen = true;
                let path = self.path.display();
                tracing::error!(
                    "cannot open the audit log {path} again, so the old file is used: {error}"
                );
            }
        }
    }

    pub fn append(&mut self, line: &str) -> io::Result<()> {
        // The file may have been emptied since, to make room.
        let is_torn = self.is_torn && ends_mid_line(&self.path).unwrap_or(true);
        let start = if is_torn { "\n" } else { "" };
        let written = self.file.write_all(format!("{start}{line}\n").as_bytes());
        self.is_torn = written.is_err();
        written
    }
}

fn ends_mid_line(path: &Path) -> io::Result<bool> {
    let Some(offset) = path.metadata()?.len().checked_sub(1) else { return Ok(false) };
    let mut last = [0];
    File::open(path)?.read_exact_at(&mut last, offset)?;
    Ok(last != *b"\n")
}
