//! A secret in a file. The path is opened anew each time, so a swapped symlink is followed.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};
use penstock_spec::decode_utf16;
use rustix::fs::OFlags;

use super::reader::{Fault, MAX_VALUE_BYTES, Reader, Values, single};
use crate::Secret;
use crate::secret::SecretBuffer;

/// A file that is being rewritten is briefly missing, empty or half written.
const SETTLING_TIME: Duration = Duration::from_millis(100);

pub(super) struct SecretFile {
    path: PathBuf,
    raw: bool,
    beneath: Option<PathBuf>,
    last: Option<Secret>,
    /// A pipe can be read only once.
    is_pipe: bool,
}

impl SecretFile {
    pub fn new(path: PathBuf, raw: bool, beneath: Option<PathBuf>) -> Self {
        Self { path, raw, beneath, last: None, is_pipe: false }
    }

    async fn contents(&self) -> io::Result<Secret> {
        let Some(dir) = self.beneath.clone() else { return read_file(&self.path).await };
        let path = self.path.clone();
        tokio::task::spawn_blocking(move || read_beneath(&dir, &path)).await?
    }
}

impl Reader for SecretFile {
    fn place(&self) -> String {
        format!("the file {}", self.path.display())
    }

    async fn read(&mut self, _look: bool) -> Result<Option<Values>, Fault> {
        if self.is_pipe {
            return Ok(None);
        }
        let contents = self.contents().await;
        if self.last.is_none() {
            self.is_pipe = self.path.metadata().is_ok_and(|metadata| !metadata.is_file());
        } else if contents.as_ref().ok() != self.last.as_ref() {
            tokio::time::sleep(SETTLING_TIME).await;
            if self.contents().await.ok().as_ref() != contents.as_ref().ok() {
                return Ok(None);
            }
        }
        let contents = contents.map_err(|error| match error.kind() {
            ErrorKind::NotFound => Fault::Revoked("it does not exist".into()),
            ErrorKind::PermissionDenied => Fault::Revoked("this user may not read it".into()),
            ErrorKind::IsADirectory => Fault::Revoked("it is a directory".into()),
            _ => Fault::Outage(error.to_string()),
        })?;
        // `slow-command > file` empties the file long before it fills it.
        if contents.expose().is_empty() && self.last.as_ref().is_some_and(|last| *last != contents)
        {
            return Err(Fault::Outage("it is empty".into()));
        }
        self.last = Some(contents.clone());
        Ok(Some(single(if self.raw { contents } else { as_typed(&contents) })))
    }
}

pub(super) async fn read_file(path: &Path) -> io::Result<Secret> {
    let path = path.to_owned();
    tokio::task::spawn_blocking(move || read_to_limit(File::open(path)?)).await?
}

/// Reads a regular file of up to 1 MiB. `path` starts with `dir`, and no link may lead out of that.
pub fn read_beneath(dir: &Path, path: &Path) -> io::Result<Secret> {
    let inside = path.strip_prefix(dir).map_err(|_| ErrorKind::PermissionDenied)?;
    let mut options = OpenOptions::new();
    // Opening a pipe would wait for its writer.
    options.read(true).custom_flags(OFlags::NONBLOCK.bits().cast_signed());
    let file =
        Dir::open_ambient_dir(dir, cap_std::ambient_authority())?.open_with(inside, &options)?;
    if !file.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    read_to_limit(file.into_std())
}

fn read_to_limit(file: File) -> io::Result<Secret> {
    let mut contents = SecretBuffer::default();
    io::copy(&mut file.take(MAX_VALUE_BYTES as u64 + 1), &mut contents)?;
    if contents.bytes().len() > MAX_VALUE_BYTES {
        return Err(io::Error::other("it is over the limit of 1 MiB for a secret"));
    }
    Ok(contents.into())
}

/// What the person typed: without the byte-order mark, UTF-16 and final line end that tools add.
pub(super) fn as_typed(saved: &Secret) -> Secret {
    let decoded = decode_utf16(saved.expose()).map(Secret::from);
    let text = decoded.as_ref().unwrap_or(saved).expose();
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    text.strip_suffix(b"\r\n").or(text.strip_suffix(b"\n")).unwrap_or(text).into()
}
