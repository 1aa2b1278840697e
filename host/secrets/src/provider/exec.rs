//! The operator's own program as a provider.

use std::io;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, Command};
use zeroize::Zeroizing;

use super::file::as_typed;
use super::reader::{Fault, MAX_VALUE_BYTES, Reader, Values, single};
use crate::Secret;
use crate::secret::SecretBuffer;

const PROTOCOL_VERSION: u32 = 1;
const TIME_LIMIT: Duration = Duration::from_secs(10);
/// Not 1 or 2, which a program that merely failed exits with.
const STATUS_REVOKED: i32 = 3;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Request {
    pub name: String,
    pub path: String,
    pub key: String,
}

pub(super) struct Program {
    program: PathBuf,
    request: Request,
}

impl Program {
    pub fn new(program: PathBuf, request: Request) -> Self {
        Self { program, request }
    }

    async fn exchange(&self, child: &mut Child) -> io::Result<(ExitStatus, Secret)> {
        let Request { name, path, key } = &self.request;
        let request = json!({"version": PROTOCOL_VERSION, "name": name, "path": path, "key": key});
        if let Some(mut stdin) = child.stdin.take() {
            // A program need not read its input.
            _ = stdin.write_all(format!("{request}\n").as_bytes()).await;
        }
        let mut stdout = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let (mut output, mut chunk) = (SecretBuffer::default(), Zeroizing::new(vec![0; 4096]));
        while let length @ 1.. = stdout.read(&mut chunk).await? {
            output.push(&chunk[..length]);
            if output.bytes().len() > MAX_VALUE_BYTES {
                return Err(io::Error::other("its output is over the limit of 1 MiB for a secret"));
            }
        }
        Ok((child.wait().await?, output.into()))
    }
}

impl Reader for Program {
    fn place(&self) -> String {
        format!("the program {} (secret `{}`)", self.program.display(), self.request.name)
    }

    async fn read(&mut self, _look: bool) -> Result<Option<Values>, Fault> {
        // Standard error is dropped: it may hold a value that the scrubber never learns.
        let mut command = Command::new(&self.program);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let child = command.process_group(0).spawn().map_err(|error| {
            Fault::Outage(format!(
                "it cannot be started ({error}); name one executable, with no arguments"
            ))
        })?;
        let mut group = ProcessGroup(child);
        let outcome = tokio::time::timeout(TIME_LIMIT, self.exchange(&mut group.0)).await;
        let (status, output) = outcome
            .map_err(|_| {
                Fault::Outage(format!("it did not finish within {} s", TIME_LIMIT.as_secs()))
            })?
            .map_err(|error| Fault::Outage(error.to_string()))?;
        match status.code() {
            Some(0) if output.expose().is_empty() => {
                Err(Fault::Outage("it printed nothing".into()))
            }
            Some(0) => Ok(Some(single(as_typed(&output)))),
            Some(STATUS_REVOKED) => {
                Err(Fault::Revoked("it has no such secret (exit status 3)".into()))
            }
            _ => Err(Fault::Outage(format!(
                "it failed ({status}); run it by hand to see its messages"
            ))),
        }
    }
}

/// Ends a program that has not finished, and whatever it started.
struct ProcessGroup(Child);

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        // A child that was waited for has no id, so a reused one is never signalled.
        if let Some(leader) = self.0.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)) {
            _ = kill_process_group(leader, Signal::KILL);
        }
    }
}
