//! The file: a line that names the format, a random id, and encrypted frames. Each frame is tied to
//! the id and to its place, and the last is empty, so none can be moved, added or cut off unnoticed.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use ring::aead::NONCE_LEN;
use tempfile::NamedTempFile;
use zeroize::Zeroizing;

use crate::catalog::{Key, random};
use crate::components::hex;

const FORMAT: &str = "penstock-export";
const VERSION: u32 = 1;
/// More than a component, or an instance's state, can take.
const MAX_FRAME_BYTES: u32 = 256 << 20;

fn context(id: &[u8], index: u64) -> String {
    format!("{FORMAT} {VERSION} {} {index}", hex(id))
}

pub struct FrameWriter<'a> {
    file: BufWriter<NamedTempFile>,
    path: PathBuf,
    key: &'a Key,
    id: [u8; 16],
    frames: u64,
}

impl<'a> FrameWriter<'a> {
    /// Nothing is at `path` until [`Self::finish`].
    pub fn create(path: &Path, key: &'a Key) -> anyhow::Result<Self> {
        let path = destination(path)?;
        let (mut file, id) = (BufWriter::new(NamedTempFile::new_in(folder(&path))?), random()?);
        writeln!(file, "{FORMAT} {VERSION}")?;
        file.write_all(&id)?;
        Ok(Self { file, path, key, id, frames: 0 })
    }

    pub fn write(&mut self, content: Vec<u8>) -> anyhow::Result<()> {
        let (nonce, sealed) = self.key.seal_bytes(&context(&self.id, self.frames), content)?;
        self.frames += 1;
        self.file.write_all(&u32::try_from(sealed.len())?.to_be_bytes())?;
        self.file.write_all(&nonce)?;
        Ok(self.file.write_all(&sealed)?)
    }

    pub fn finish(mut self) -> anyhow::Result<()> {
        self.write(Vec::new())?;
        let file = self.file.into_inner().map_err(io::IntoInnerError::into_error)?;
        file.as_file().sync_all()?;
        file.persist(&self.path)?;
        Ok(File::open(folder(&self.path))?.sync_all()?)
    }
}

/// Only an earlier export is replaced, and a link leads to the file that is.
fn destination(typed: &Path) -> anyhow::Result<PathBuf> {
    ensure!(typed != Path::new("-"), "an export goes to a file, not to standard output");
    if typed.symlink_metadata().is_err() {
        return Ok(typed.into());
    }
    let (path, mut start) = (typed.canonicalize().context("it is a link to nothing")?, Vec::new());
    ensure!(path.is_file(), "it is not a regular file");
    File::open(&path)?.take(FORMAT.len() as u64).read_to_end(&mut start)?;
    ensure!(
        start.is_empty() || start == FORMAT.as_bytes(),
        "it is not an earlier export; name another file"
    );
    Ok(path)
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|dir| !dir.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub struct FrameReader<'a> {
    file: BufReader<File>,
    key: &'a Key,
    id: [u8; 16],
    frames: u64,
}

impl<'a> FrameReader<'a> {
    pub fn open(path: &Path, key: &'a Key) -> anyhow::Result<Self> {
        let (mut file, mut line, mut id) = (BufReader::new(File::open(path)?), Vec::new(), [0; 16]);
        file.by_ref().take(64).read_until(b'\n', &mut line)?;
        let version = str::from_utf8(&line).ok().and_then(|line| line.strip_prefix(FORMAT));
        match version
            .and_then(|text| text.strip_prefix(' ')?.strip_suffix('\n')?.parse::<u32>().ok())
        {
            Some(VERSION) => {}
            Some(version) => bail!("it has format {version}, which needs a newer Penstock"),
            None => bail!("`host export` did not write it, or it was changed as if it were text"),
        }
        file.read_exact(&mut id).context(CUT_SHORT)?;
        Ok(Self { file, key, id, frames: 0 })
    }

    /// `None` at the last frame.
    pub fn read(&mut self) -> anyhow::Result<Option<Zeroizing<Vec<u8>>>> {
        let (mut length, mut nonce, mut sealed) = ([0; 4], [0; NONCE_LEN], Vec::new());
        self.file
            .read_exact(&mut length)
            .and_then(|()| self.file.read_exact(&mut nonce))
            .context(CUT_SHORT)?;
        let length = u32::from_be_bytes(length);
        ensure!(length <= MAX_FRAME_BYTES, "it is damaged");
        self.file.by_ref().take(length.into()).read_to_end(&mut sealed)?;
        ensure!(sealed.len() == length as usize, CUT_SHORT);
        let content = self.key.open_bytes(&context(&self.id, self.frames), &nonce, sealed);
        let content = content.context(match self.frames {
            0 => "it cannot be decrypted: give the key that it was written with, as --key-file",
            _ => "it is damaged",
        })?;
        self.frames += 1;
        Ok(Some(content).filter(|content| !content.is_empty()))
    }
}

const CUT_SHORT: &str = "it is cut short";
