//! A sink's dead letters, as a file in the `json` format.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::SystemTime;

use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};
use penstock_record::Batch;
use penstock_record::json::{self, DEAD_LETTER_VERSION, DeadLetterNote};
use penstock_spec::ConnectorId;

use super::blocking::blocking;
use crate::{BusError, DeadLetter};

pub struct DeadLetterFile {
    dir: PathBuf,
    name: String,
    connector: ConnectorId,
    announced: AtomicBool,
}

impl DeadLetterFile {
    /// The file is made when the first letter comes.
    pub fn new(dir: &Path, connector: &ConnectorId) -> Arc<Self> {
        let name = format!("{}.dead-letters.jsonl", connector.name);
        let connector = connector.clone();
        Arc::new(Self { dir: dir.into(), name, connector, announced: false.into() })
    }

    pub fn path(&self) -> PathBuf {
        self.dir.join(&self.name)
    }

    pub async fn add(
        self: &Arc<Self>,
        batch: &Batch,
        letters: &[DeadLetter],
    ) -> Result<(), BusError> {
        let time = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
        let mut lines = Vec::new();
        for DeadLetter { index, reason } in letters {
            let (connector, reason) = (self.connector.to_string(), reason.clone());
            let note = DeadLetterNote { version: DEAD_LETTER_VERSION, connector, reason, time };
            json::write(&mut lines, batch.record(*index as usize), Some(&note));
        }
        let (file, path) = (self.clone(), self.path().display().to_string());
        if !self.announced.swap(true, Relaxed) {
            tracing::info!("{}: dead letters go to {path}", self.connector.name);
        }
        let failed = move |error| BusError::Failed(format!("cannot add to {path}: {error}"));
        blocking(move || file.append(&lines).map_err(failed)).await
    }

    fn append(&self, lines: &[u8]) -> io::Result<()> {
        let dir = Dir::open_ambient_dir(&self.dir, cap_std::ambient_authority())?;
        let mut options = OpenOptions::new();
        options.read(true).append(true).create(true).mode(0o600);
        let mut file = dir.open_with(&self.name, &options)?.into_std();
        file.lock()?;
        let length = file.metadata()?.len();
        repair_last_line(&mut file, length)?;
        file.write_all(lines)?;
        file.sync_data()?;
        if length == 0 { File::open(&self.dir)?.sync_all() } else { Ok(()) }
    }
}

/// Cuts a letter that a crash tore: it was never acknowledged, so its record comes again.
fn repair_last_line(file: &mut File, length: u64) -> io::Result<()> {
    let (mut start, mut tail) = (length, Vec::new());
    while start > 0 && !tail.contains(&b'\n') {
        start = start.saturating_sub((tail.len() as u64).max(1));
        tail.resize((length - start) as usize, 0);
        file.read_exact_at(&mut tail, start)?;
    }
    let last_line = tail.rsplit(|byte| *byte == b'\n').next().unwrap_or_default();
    match serde_json::from_slice::<serde::de::IgnoredAny>(last_line) {
        _ if last_line.is_empty() => Ok(()),
        Err(error) if error.is_eof() => file.set_len(length - last_line.len() as u64),
        _ => file.write_all(b"\n"),
    }
}

#[cfg(test)]
mod tests {
    use penstock_spec::{Archive, ConnectorSpec};

    use super::*;

    #[test]
    fn a_torn_letter_is_cut_and_a_whole_one_is_kept() {
        let dir = tempfile::tempdir().unwrap();
        let spec = ConnectorSpec::new("sink", Archive::Builtin("sink".into()));
        let file = DeadLetterFile::new(dir.path(), &spec.id);
        for (before, after) in [
            ("{}\n{\"value\":\"to", "{}\nnew\n"),
            ("{\"value\":", "new\n"),
            ("{}\n{\"value\":\"a\"}", "{}\n{\"value\":\"a\"}\nnew\n"),
            ("{}\n", "{}\nnew\n"),
        ] {
            std::fs::write(file.path(), before).unwrap();
            file.append(b"new\n").unwrap();
            assert_eq!(std::fs::read_to_string(file.path()).unwrap(), after);
        }
    }
}
