//! `host export` and `host import`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueHint};
use penstock_launch::{Operator, OperatorOptions};
use penstock_secrets::{ProviderChoice, ProviderOptions, Scrubber};
use penstock_spec::Grants;
use penstock_worker::SettingsSource;
use penstock_worker::backup::{Counts, Subject};

use crate::builtins::BUILTINS;
use crate::exit::{Failure, print};
use crate::flags::BrokerFlags;
use crate::worker_broker;

#[derive(Args)]
pub struct ExportArgs {
    /// The file to write
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    to: PathBuf,
    #[command(flatten)]
    worker: WorkerFlags,
}

#[derive(Args)]
pub struct ImportArgs {
    /// The file that `export` wrote
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    from: PathBuf,
    #[command(flatten)]
    worker: WorkerFlags,
}

#[derive(Args)]
struct WorkerFlags {
    /// The worker's settings, as for `serve`
    #[arg(value_name = "SETTINGS", value_hint = ValueHint::FilePath)]
    settings: Option<PathBuf>,
    /// The worker's state directory, as for `serve`
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, default_value = "penstock-state")]
    state_dir: PathBuf,
    /// The key that the file is encrypted with [default: the worker's own]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    key_file: Option<PathBuf>,
    #[command(flatten)]
    pulsar: BrokerFlags,
}

pub async fn export(args: ExportArgs, scrubber: Scrubber) -> Result<(), Failure> {
    let subject = args.worker.subject(scrubber).await?;
    let key = subject.key_path();
    let counts = subject.export(&args.to).await?;
    let (file, key) = (args.to.display(), key.display());
    print(&format!(
        "Exported {} to {file}.\nIt opens only with the key in {key}.\n",
        describe(&counts)
    ))
}

pub async fn import(args: ImportArgs, scrubber: Scrubber) -> Result<(), Failure> {
    let counts = args.worker.subject(scrubber).await?.import(&args.from).await?;
    let present = match counts.present {
        0 => String::new(),
        present => format!("Left {} that the worker has already.\n", counted(present, "connector")),
    };
    print(&format!("Imported {}.\n{present}", describe(&counts)))
}

impl WorkerFlags {
    async fn subject(self, scrubber: Scrubber) -> anyhow::Result<Subject> {
        let mut settings = SettingsSource::new(self.settings, |_| Ok(())).read()?;
        worker_broker::apply_flags(&self.pulsar, &mut settings);
        // No connector is run, so only the broker counts.
        let options = OperatorOptions {
            broker: worker_broker::options(self.pulsar.into(), &settings),
            providers: ProviderOptions {
                default_provider: ProviderChoice::default(),
                refresh: Duration::from_secs(30),
            },
            grants: Grants::default(),
            memory: None,
            call_timeout: None,
            max_restarts: 0,
            strict: false,
            ignore_unknown_fields: false,
            audit_log: None,
        };
        let broker = Operator::new(options, BUILTINS, scrubber)?.broker(&mut []).await?;
        Ok(Subject { settings, state_dir: self.state_dir, broker, key_file: self.key_file })
    }
}

fn describe(counts: &Counts) -> String {
    format!(
        "{}, {} and the checkpoints of {}",
        counted(counts.connectors, "connector"),
        counted(counts.components, "component"),
        counted(counts.checkpoints, "instance")
    )
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
