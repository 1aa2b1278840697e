//! Why a file cannot be read, and what to do about it.

use std::fmt::Display;
use std::io::{self, ErrorKind};

use penstock_sdk::Error;

pub fn read_failed(path: &str, error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::PermissionDenied => unreadable(path, "permission denied; make it readable"),
        _ => Error::unavailable(format!("cannot read {path}: {error}")),
    }
}

pub fn unreadable(path: &str, why: impl Display) -> Error {
    Error::fatal(format!("cannot read {path}: {why}, or leave the file out with `fileFilter`"))
        .with_code("unreadable-file")
}
