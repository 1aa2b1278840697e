//! `host kubernetes`.

use std::path::PathBuf;

use anyhow::anyhow;
use clap::{Args, Parser, ValueEnum, ValueHint};
use penstock_kubernetes::{Options, SecretStore, VaultOptions, manifests};
use penstock_launch::Loader;
use penstock_spec::NetGrant;

use crate::builtins::BUILTINS;
use crate::exit::{self, Failure};
use crate::flags::RunOptions;

/// Whatever could hold a credential is plain text here, because clap quotes a value that it refuses.
#[derive(Args)]
pub struct KubernetesArgs {
    /// A spec file whose archive is a built-in or an oci:// reference
    #[arg(value_hint = ValueHint::FilePath)]
    spec: PathBuf,

    /// The container image that holds `host`
    #[arg(long)]
    image: String,

    /// Pulsar, as the pods reach it
    #[arg(long, value_name = "URL")]
    broker: String,

    /// The broker's token: secret:NAME#KEY, vault:PATH#KEY, or vault-token for the pod's own
    #[arg(long, value_name = "SOURCE")]
    broker_token: Option<String>,

    /// Where secrets in Pulsar's {path, key} shape are kept
    #[arg(long, value_enum, value_name = "STORE", default_value_t = Store::Kubernetes)]
    secrets_provider: Store,

    /// Mount all of a Secret at /penstock/secrets/NAME
    #[arg(long = "mount-secret", value_name = "NAME")]
    whole_secrets: Vec<String>,

    /// The docker-registry Secret to pull an oci:// archive with
    #[arg(long, value_name = "NAME")]
    registry_secret: Option<String>,

    /// Mount a PersistentVolumeClaim, for a granted directory
    #[arg(long = "volume", value_name = "DIR=CLAIM")]
    volumes: Vec<String>,

    /// Addresses for the NetworkPolicy, which stand for every name that it cannot express
    #[arg(long, value_name = "CIDR:PORT", value_delimiter = ',')]
    egress: Vec<NetGrant>,

    /// Print no NetworkPolicy
    #[arg(long, conflicts_with = "egress")]
    no_network_policy: bool,

    /// The port for metrics and probes
    #[arg(long, value_name = "PORT", default_value_t = 9094)]
    #[arg(value_parser = clap::value_parser!(u16).range(1024..))]
    metrics_port: u16,

    /// More flags for `host run`
    #[arg(last = true, value_name = "RUN FLAGS")]
    run_flags: Vec<String>,

    #[command(flatten)]
    vault: VaultFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum Store {
    /// The key K of the Secret P
    Kubernetes,
    /// The key K at Vault's path P
    Vault,
}

#[derive(Args)]
#[command(next_help_heading = "Vault")]
struct VaultFlags {
    /// Vault, as the pods reach it. They log in by their service account
    #[arg(long, value_name = "URL")]
    vault_address: Option<String>,

    /// Have Vault Agent's injector log in, and write the secrets to files
    #[arg(long)]
    vault_agent: bool,

    /// The role to log in as [default: the service account's name]
    #[arg(long, value_name = "ROLE")]
    vault_role: Option<String>,

    /// Where the Kubernetes login method is mounted
    #[arg(long, value_name = "MOUNT", default_value = "kubernetes")]
    vault_auth_mount: String,

    /// Vault's CA, as a path in the pod
    #[arg(long, value_name = "FILE", conflicts_with = "vault_agent")]
    vault_ca: Option<String>,
}

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct RunFlags {
    #[arg(long)]
    log_level: Option<tracing::Level>,
    #[command(flatten)]
    options: RunOptions,
}

pub async fn print(args: KubernetesArgs) -> Result<(), Failure> {
    let run = args.run_options()?;
    let options = Options {
        image: args.image,
        broker: args.broker,
        broker_token: args.broker_token,
        secret_store: match args.secrets_provider {
            Store::Kubernetes => SecretStore::Kubernetes,
            Store::Vault => SecretStore::Vault,
        },
        whole_secrets: args.whole_secrets,
        registry_secret: args.registry_secret,
        volumes: args.volumes,
        egress: (!args.no_network_policy).then_some(args.egress),
        metrics_port: args.metrics_port,
        vault: VaultOptions {
            address: args.vault.vault_address,
            uses_agent: args.vault.vault_agent,
            role: args.vault.vault_role,
            auth_mount: args.vault.vault_auth_mount,
            ca: args.vault.vault_ca,
        },
        run_flags: args.run_flags,
        run: (&run).into(),
        drain_timeout: run.drain_timeout,
    };
    let manifests = manifests(&args.spec, &options, &Loader::new(BUILTINS)?).await?;
    exit::print(&serde_saphyr::to_string_multiple(&manifests).map_err(Failure::running)?)
}

impl KubernetesArgs {
    /// Reads the flags after `--` as the pod will, so that a fault shows now.
    fn run_options(&self) -> anyhow::Result<RunOptions> {
        // The pod's command has these already, and a repeat is refused.
        let mut taken =
            vec!["--broker=-", "--instance-id=0", "--metrics-address=::", "--metrics-port=1"];
        taken.extend(self.broker_token.as_ref().map(|_| "--client-auth-plugin=token"));
        let flags = taken.into_iter().chain(self.run_flags.iter().map(String::as_str));
        let RunFlags { options, .. } = RunFlags::try_parse_from(flags).map_err(|error| {
            let message = error.to_string();
            let cause = message.lines().next().unwrap_or_default().trim_start_matches("error: ");
            anyhow!("in the flags after `--`: {cause}")
        })?;
        Ok(options)
    }
}
