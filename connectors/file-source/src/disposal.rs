//! Deletes or renames a file whose last line has been delivered.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use penstock_sdk::{OrError, Result, log};

use crate::config::Config;
use crate::position::Revision;

/// Returns whether the file is gone. One that no longer has the revision it was read with stays.
pub fn dispose(config: &Config, path: &str, read_as: Revision) -> Result<bool> {
    let path = Path::new(&config.input_directory).join(path);
    let disposed = fs::metadata(&path).and_then(|metadata| {
        if Revision::of(&metadata) != read_as {
            log::info(format_args!("{} changed after it was read, so it stays", path.display()));
            return Ok(false);
        }
        match &config.processed_file_suffix {
            Some(suffix) => fs::rename(&path, free_name(&path, suffix)?)?,
            None => fs::remove_file(&path)?,
        }
        Ok(true)
    });
    match disposed {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(true),
        disposed => disposed.or_fatal(format_args!(
            "cannot remove {} after delivering it (make its directory writable, or set `keepFile`)",
            path.display()
        )),
    }
}

/// An earlier file of the same name is never overwritten.
fn free_name(path: &Path, suffix: &str) -> io::Result<PathBuf> {
    let mut name = PathBuf::from(format!("{}{suffix}", path.display()));
    let mut number = 0;
    while name.try_exists()? {
        number += 1;
        name = format!("{}.{number}{suffix}", path.display()).into();
    }
    Ok(name)
}
