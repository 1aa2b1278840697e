//! Which broker, and how to log in, as the operator typed it.

use std::path::PathBuf;
use std::time::Duration;

use penstock_bus::pulsar::KeyHash;

/// Each field is the flag of that name. Those for credentials may hold `${references}`.
#[derive(Clone, Default, PartialEq)]
pub struct BrokerOptions {
    pub broker: Option<String>,
    pub web_service_url: Option<String>,
    pub client_conf: Option<PathBuf>,
    pub client_auth_plugin: Option<String>,
    pub client_auth_params: Option<String>,
    pub use_tls: Option<bool>,
    pub tls_trust_cert_path: Option<PathBuf>,
    pub tls_trust_store_password: Option<String>,
    pub tls_certificate: Option<PathBuf>,
    pub tls_key: Option<PathBuf>,
    pub tls_key_store: Option<PathBuf>,
    pub tls_key_store_password: Option<String>,
    pub tls_protocols: Vec<String>,
    pub tls_ciphers: Vec<String>,
    pub hostname_verification_enabled: Option<bool>,
    pub tls_allow_insecure: Option<bool>,
    pub key_hash: Option<KeyHash>,
    pub discovery_interval: Option<Duration>,
    pub state_namespace: Option<String>,
    /// A local run has a broker whether or not it names one.
    pub is_required: bool,
}

pub(super) const PARAMS: &str = "--client-auth-params";
pub(super) const TRUST_STORE_PASSWORD: &str = "--tls-trust-store-password";
pub(super) const KEY_STORE_PASSWORD: &str = "--tls-key-store-password";

impl BrokerOptions {
    pub fn names_a_broker(&self) -> bool {
        self.is_required || self.broker.is_some() || self.client_conf.is_some()
    }

    /// Each flag that is given and can hold a credential, with its text.
    pub fn credential_flags(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let flags = [
            (PARAMS, &self.client_auth_params),
            (TRUST_STORE_PASSWORD, &self.tls_trust_store_password),
            (KEY_STORE_PASSWORD, &self.tls_key_store_password),
        ];
        flags.into_iter().filter_map(|(flag, text)| Some((flag, text.as_deref()?)))
    }
}
