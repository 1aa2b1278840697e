//! What the operator decides about the manifests. Errors call each by its flag.

use std::time::Duration;

use penstock_launch::OperatorOptions;
use penstock_spec::NetGrant;

pub struct Options {
    pub image: String,
    /// As the pods reach it.
    pub broker: String,
    /// Where the broker's token is kept.
    pub broker_token: Option<String>,
    pub secret_store: SecretStore,
    /// The Secrets that are mounted with all of their keys.
    pub whole_secrets: Vec<String>,
    pub registry_secret: Option<String>,
    /// Each is `DIR=CLAIM`.
    pub volumes: Vec<String>,
    /// What stands for the names that a NetworkPolicy cannot express. `None` for no policy.
    pub egress: Option<Vec<NetGrant>>,
    pub metrics_port: u16,
    pub vault: VaultOptions,
    /// More flags for the pods' `host run`, as they were typed.
    pub run_flags: Vec<String>,
    /// What those flags say.
    pub run: OperatorOptions,
    pub drain_timeout: Duration,
}

/// Where secrets in Pulsar's `{path, key}` shape are kept.
#[derive(Clone, Copy, PartialEq)]
pub enum SecretStore {
    Kubernetes,
    Vault,
}

pub struct VaultOptions {
    pub address: Option<String>,
    /// Vault Agent's injector logs in, and writes the secrets to files.
    pub uses_agent: bool,
    pub role: Option<String>,
    pub auth_mount: String,
    /// A path in the pod.
    pub ca: Option<String>,
}
