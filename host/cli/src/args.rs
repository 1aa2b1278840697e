//! The command line.

use clap::{Parser, Subcommand, ValueHint};
use tracing::Level;

use crate::admin::Action;
use crate::builtins::BUILTINS;
use crate::flags::{AdminFlags, RunArgs, SinkFlags, SourceFlags};

/// Runs data connectors as sandboxed WebAssembly components.
#[derive(Parser)]
#[command(version, after_help = format!("Built-in connectors: {}", BUILTINS.list()))]
pub struct Cli {
    /// error, warn, info or debug
    #[arg(long, global = true, value_name = "LEVEL", env = "PENSTOCK_LOG", default_value = "info")]
    pub log_level: Level,

    #[command(flatten)]
    pub admin: AdminFlags,

    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "a process has one")]
pub enum Command {
    /// Run connectors
    Run(RunArgs),
    /// Show the config, grants and secrets that `run` would use, without opening a connector
    Check(RunArgs),
    /// Run a worker: many tenants' connectors behind Pulsar's REST API
    Serve(Box<crate::serve::ServeArgs>),
    /// Write a worker's definitions, components and checkpoints to one encrypted file
    Export(Box<crate::backup::ExportArgs>),
    /// Restore what `export` wrote, into a worker or a cluster
    Import(Box<crate::backup::ImportArgs>),
    /// Run the acceptance suite on a connector; it writes to the configured system
    Test(crate::test::TestArgs),
    /// Show what a component is, what it imports and its settings
    Inspect {
        /// A .wasm file, a built-in's name, an oci:// reference or a spec file
        #[arg(value_hint = ValueHint::FilePath)]
        connector: String,
        /// Print JSON, with the config's whole schema
        #[arg(long)]
        json: bool,
    },
    /// Publish a connector in an OCI registry
    Push(crate::registry::PushArgs),
    /// Save a connector from an OCI registry
    Pull(crate::registry::PullArgs),
    /// Manage a worker's sinks, with pulsar-admin's commands
    #[command(subcommand, alias = "sink")]
    Sinks(Action<SinkFlags>),
    /// Manage a worker's sources, with pulsar-admin's commands
    #[command(subcommand, alias = "source")]
    Sources(Action<SourceFlags>),
    /// Start a connector's project in Rust, Python or JavaScript
    New(crate::new::NewArgs),
    /// Print Kubernetes manifests that run a spec
    Kubernetes(crate::kubernetes::KubernetesArgs),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}
