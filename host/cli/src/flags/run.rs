//! The flags of the commands that run connectors in this process.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytesize::ByteSize;
use clap::{Args, ValueEnum, ValueHint};
use humantime::parse_duration;
use penstock_bus::local;
use penstock_launch::specs::{self, Arguments, Request};
use penstock_launch::{Operator, OperatorOptions, positive_duration as positive};
use penstock_secrets::{ProviderChoice, ProviderOptions, Scrubber};
use penstock_spec::{DirGrant, Grants, NetGrant};

use super::broker::BrokerFlags;
use crate::builtins::BUILTINS;

#[derive(Args)]
pub struct RunArgs {
    /// .wasm files, built-ins' names, oci:// references or spec files (YAML or JSON)
    #[arg(required = true, value_name = "CONNECTOR", value_hint = ValueHint::FilePath)]
    pub connectors: Vec<String>,

    // These two are parsed later, because clap would quote a bad value in its error.
    /// Settings, over those in the spec; "${name}" stands for a secret
    #[arg(long, value_name = "JSON|@FILE")]
    pub config: Option<String>,

    /// Grant a secret: VARIABLE, NAME=env:VARIABLE, NAME=file:PATH or NAME=vault:PATH#KEY
    #[arg(long = "secret", value_name = "SECRET")]
    pub secrets: Vec<String>,

    /// The topic that a source writes, or those that a sink reads
    #[arg(long = "topic", value_name = "TOPIC", value_delimiter = ',')]
    pub topics: Vec<String>,

    #[command(flatten)]
    pub options: RunOptions,
}

/// What a run needs besides its specs.
#[derive(Args)]
pub struct RunOptions {
    /// Let connectors reach HOST:PORT; *.domain, a CIDR range and * for the port are allowed
    #[arg(
        long,
        value_name = "HOST:PORT",
        value_delimiter = ',',
        help_heading = "Grants and limits"
    )]
    pub allow_net: Vec<NetGrant>,

    /// Let connectors read a directory
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Grants and limits")]
    pub allow_read: Vec<String>,

    /// Let connectors read and write a directory
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Grants and limits")]
    pub allow_write: Vec<String>,

    /// The most memory for each instance [default: the spec's resources.ram, or 256MiB]
    #[arg(long, value_name = "SIZE", help_heading = "Grants and limits")]
    pub memory: Option<ByteSize>,

    /// The longest that one call to a connector may take [default: 60s]
    #[arg(long, value_name = "DURATION", value_parser = positive, help_heading = "Grants and limits")]
    pub call_timeout: Option<Duration>,

    /// How often in a row a connector that traps or times out is restarted
    #[arg(long, value_name = "N", default_value_t = 5, help_heading = "Grants and limits")]
    pub max_restarts: u32,

    /// Keep checkpoints and dead letters here; without it each run starts afresh
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub state_dir: Option<PathBuf>,

    /// Run only this one of the `parallelism` instances, counted from 0; needs a broker
    #[arg(long, value_name = "N")]
    pub instance_id: Option<u32>,

    /// How records look on standard input and output
    #[arg(long, value_enum, default_value_t = Format::Lines)]
    pub format: Format,

    /// How long a signal waits for records under way
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, default_value = "25s")]
    pub drain_timeout: Duration,

    /// Drop settings that the connector does not know, with a warning
    #[arg(long)]
    pub ignore_unknown_config_fields: bool,

    /// Refuse a ${reference} that nothing answers
    #[arg(long, help_heading = "Secrets")]
    pub strict: bool,

    /// What reads secrets in Pulsar's shapes: env, file, vault or exec:PROGRAM
    #[arg(long, value_name = "PROVIDER", default_value = "env", help_heading = "Secrets")]
    pub secrets_provider: ProviderChoice,

    /// How often to look for changed secrets
    #[arg(long, value_name = "DURATION", value_parser = positive, default_value = "30s", help_heading = "Secrets")]
    pub secret_refresh: Duration,

    /// Append each use of a secret and each denial to this file, as JSON Lines
    #[arg(long, value_name = "FILE", help_heading = "Secrets")]
    pub audit_log: Option<PathBuf>,

    /// Serve /metrics and /health on this port
    #[arg(long, value_name = "PORT", help_heading = "Monitoring")]
    pub metrics_port: Option<u16>,

    /// The address to serve them on
    #[arg(long, value_name = "IP", default_value = "127.0.0.1", help_heading = "Monitoring")]
    pub metrics_address: IpAddr,

    /// How long a connector may have work and make no progress before it counts as stalled
    #[arg(long, value_name = "DURATION", value_parser = positive, default_value = "60s", help_heading = "Monitoring")]
    pub stall_after: Duration,

    #[command(flatten)]
    pub pulsar: BrokerFlags,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    /// One value a line
    Lines,
    /// One whole record a line, lossless
    Json,
}

impl From<Format> for local::Format {
    fn from(format: Format) -> Self {
        match format {
            Format::Lines => Self::Lines,
            Format::Json => Self::Json,
        }
    }
}

impl RunArgs {
    pub fn requests(&self) -> anyhow::Result<Vec<Request>> {
        let Self { connectors, config, secrets, topics, .. } = self;
        specs::read(&Arguments { connectors, config: config.as_deref(), secrets, topics }, BUILTINS)
    }
}

impl RunOptions {
    pub fn operator(&self, scrubber: Scrubber) -> anyhow::Result<Operator> {
        Operator::new(self.into(), BUILTINS, scrubber)
    }
}

impl From<&RunOptions> for OperatorOptions {
    fn from(flags: &RunOptions) -> Self {
        let grant = |writable| move |dir: &String| DirGrant::new(dir, Path::new(""), writable);
        let read = flags.allow_read.iter().map(grant(false));
        let dirs = read.chain(flags.allow_write.iter().map(grant(true))).collect();
        Self {
            grants: Grants { net: flags.allow_net.clone(), dirs },
            memory: flags.memory.map(|size| size.0),
            call_timeout: flags.call_timeout,
            max_restarts: flags.max_restarts,
            strict: flags.strict,
            ignore_unknown_fields: flags.ignore_unknown_config_fields,
            providers: ProviderOptions {
                default_provider: flags.secrets_provider.clone(),
                refresh: flags.secret_refresh,
            },
            audit_log: flags.audit_log.clone(),
            broker: flags.pulsar.clone().into(),
        }
    }
}
