//! `host push` and `host pull`.

use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::{Args, ValueHint};
use penstock_authoring::{PublishError, publish};
use penstock_launch::Loader;
use penstock_registry::{Pulled, Reference};

use crate::builtins::BUILTINS;
use crate::exit::{self, Failure};
use crate::log;

// References are parsed later, because clap would quote a password typed into one.
#[derive(Args)]
pub struct PushArgs {
    /// A source or a sink
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,

    /// oci://REGISTRY/REPOSITORY:TAG
    reference: String,
}

#[derive(Args)]
pub struct PullArgs {
    /// oci://REGISTRY/REPOSITORY:TAG, with @sha256:… to pin it
    reference: String,

    /// Where to save it [default: the repository's last part, with .wasm]
    #[arg(long, short, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
}

pub async fn push(PushArgs { file, reference }: &PushArgs) -> Result<(), Failure> {
    let reference: Reference = reference.parse().map_err(Failure::usage)?;
    match publish(&Loader::new(BUILTINS)?, file, &reference).await {
        Ok(pinned) => exit::print(&format!("{pinned}\n")),
        Err(PublishError::Input(error)) => Err(error.into()),
        Err(PublishError::Registry(error)) => Err(Failure::running(error)),
    }
}

pub async fn pull(PullArgs { reference, output }: &PullArgs) -> Result<(), Failure> {
    let reference: Reference = reference.parse().map_err(Failure::usage)?;
    let Pulled { component, pinned } =
        penstock_launch::pull(&reference).await.map_err(Failure::running)?;
    let path = output.clone().unwrap_or_else(|| format!("{}.wasm", reference.name()).into());
    let shown = path.display();
    if output.is_none() && path.exists() && fs::read(&path).ok().as_ref() != Some(&component) {
        let fix = format!("to replace it, add --output {shown}");
        return Err(Failure::usage(format_args!("{shown} exists and differs; {fix}")));
    }
    let saved = save(&path, &component).with_context(|| format!("cannot write {shown}"));
    saved.map_err(Failure::running)?;
    log::say(&format!("saved {shown}"));
    exit::print(&format!("{pinned}\n"))
}

/// The file is whole or untouched.
fn save(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    let is_file = path.symlink_metadata().map_or(true, |about| about.is_file());
    ensure!(is_file, "it is not a regular file");
    let dir = Path::new(".").join(path.parent().unwrap_or(path));
    let usual = Permissions::from_mode(0o666);
    let mut file = tempfile::Builder::new().permissions(usual).tempfile_in(dir)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}
