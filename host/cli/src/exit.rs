//! How a command ends.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

pub struct Failure {
    status: u8,
    error: anyhow::Error,
}

impl Failure {
    /// A failure while running.
    pub fn running(error: impl Into<anyhow::Error>) -> Self {
        Self { status: 1, error: error.into() }
    }

    /// A fault in the arguments, spec, config or secrets, found before any record moved.
    pub fn usage(message: impl Display) -> Self {
        anyhow::anyhow!("{message}").into()
    }

    /// A stop that could not wait for its drain.
    pub fn unsettled() -> Self {
        Self::running(anyhow::anyhow!("stopped before the records under way were settled"))
    }

    pub fn report(self) -> ExitCode {
        crate::log::say(&format!("error: {:#}", self.error));
        self.status.into()
    }
}

/// Errors that reach `?` come from preparing a run.
impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self { status: 2, error }
    }
}

/// Prints a command's result. A reader that has seen enough is no failure.
pub fn print(text: &str) -> Result<(), Failure> {
    try_print(text).map_err(Failure::running)
}

pub fn try_print(text: &str) -> io::Result<()> {
    match io::stdout().write_all(crate::log::printable(text).as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
        _ => Ok(()),
    }
}
