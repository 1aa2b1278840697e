//! The flags that say which broker, and how to log in. Pulsar's own spellings are among them.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};
use penstock_bus::pulsar::KeyHash;
use penstock_launch::broker::BrokerOptions;
use penstock_launch::positive_duration as positive;
use penstock_spec::ConnectorId;

/// Whatever can hold a credential is plain text here, because clap quotes a value that it refuses.
#[derive(Args, Clone)]
#[command(next_help_heading = "Pulsar")]
pub struct BrokerFlags {
    /// Publish to and consume from Pulsar: pulsar://HOST:6650 or pulsar+ssl://HOST:6651
    #[arg(
        long,
        value_name = "URL",
        visible_alias = "broker-service-url",
        alias = "brokerServiceUrl"
    )]
    pub broker: Option<String>,

    /// Pulsar's web service, to check that no backlog quota threatens checkpoints: http://HOST:8080
    #[arg(long, value_name = "URL")]
    pub web_service_url: Option<String>,

    /// Pulsar's client.conf, for what flags leave out [default: $PULSAR_CLIENT_CONF]
    #[arg(long, value_name = "FILE")]
    pub client_conf: Option<PathBuf>,

    /// token, tls, basic, oauth2, method:NAME, or the name of one of Pulsar's classes
    #[arg(long, value_name = "PLUGIN", alias = "clientAuthPlugin")]
    pub client_auth_plugin: Option<String>,

    /// The plugin's parameters, as Pulsar takes them; "${name}" stands for a secret
    #[arg(long, value_name = "PARAMS", alias = "clientAuthParams")]
    pub client_auth_params: Option<String>,

    /// Use TLS although the URL starts with pulsar://
    #[arg(long, value_name = "BOOL", alias = "use_tls", num_args = 0..=1, default_missing_value = "true")]
    pub use_tls: Option<bool>,

    /// The CAs to trust, as PEM, PKCS#12 or JKS [default: the system's]
    #[arg(long, value_name = "FILE", alias = "tls_trust_cert_path")]
    pub tls_trust_cert_path: Option<PathBuf>,

    /// The password of that store
    #[arg(long, value_name = "${NAME}")]
    pub tls_trust_store_password: Option<String>,

    /// A client certificate, as PEM
    #[arg(long, value_name = "FILE")]
    pub tls_certificate: Option<PathBuf>,

    /// The client certificate's key, as PEM
    #[arg(long, value_name = "FILE")]
    pub tls_key: Option<PathBuf>,

    /// A client certificate with its key, as PKCS#12 or JKS
    #[arg(long, value_name = "FILE")]
    pub tls_key_store: Option<PathBuf>,

    /// The password of that store
    #[arg(long, value_name = "${NAME}")]
    pub tls_key_store_password: Option<String>,

    /// TLSv1.2, TLSv1.3 or both
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub tls_protocols: Vec<String>,

    /// Ciphers, by their IANA names
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub tls_ciphers: Vec<String>,

    /// Whether the broker's certificate must name its host [default: true]
    #[arg(long, value_name = "BOOL", alias = "hostname_verification_enabled")]
    #[arg(num_args = 0..=1, default_missing_value = "true")]
    pub hostname_verification_enabled: Option<bool>,

    /// Accept any certificate
    #[arg(long, value_name = "BOOL", alias = "tls_allow_insecure", num_args = 0..=1, default_missing_value = "true")]
    pub tls_allow_insecure: Option<bool>,

    /// How a key picks its partition [default: murmur3]
    #[arg(long, value_name = "HASH", value_enum)]
    key_hash: Option<Hash>,

    /// How often to look for new partitions and matching topics [default: 10s]
    #[arg(long, value_name = "DURATION", value_parser = positive)]
    discovery_interval: Option<Duration>,

    /// Keep checkpoints, and a worker's definitions, in this namespace, apart from the data's policies
    #[arg(long, value_name = "TENANT/NAMESPACE", value_parser = namespace)]
    pub state_namespace: Option<String>,

    /// A local run has a broker whether or not it names one.
    #[arg(skip)]
    pub is_required: bool,
}

fn namespace(typed: &str) -> Result<String, String> {
    match typed.split('/').collect::<Vec<_>>()[..] {
        [tenant, name]
            if [tenant, name].iter().all(|part| ConnectorId::check_part(part).is_ok()) =>
        {
            Ok(typed.into())
        }
        _ => Err("write TENANT/NAMESPACE".into()),
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Hash {
    /// As Pulsar IO's sources do
    Murmur3,
    /// As the Java client's producers do by default
    JavaString,
}

impl From<BrokerFlags> for BrokerOptions {
    fn from(flags: BrokerFlags) -> Self {
        Self {
            broker: flags.broker,
            web_service_url: flags.web_service_url,
            client_conf: flags.client_conf,
            client_auth_plugin: flags.client_auth_plugin,
            client_auth_params: flags.client_auth_params,
            use_tls: flags.use_tls,
            tls_trust_cert_path: flags.tls_trust_cert_path,
            tls_trust_store_password: flags.tls_trust_store_password,
            tls_certificate: flags.tls_certificate,
            tls_key: flags.tls_key,
            tls_key_store: flags.tls_key_store,
            tls_key_store_password: flags.tls_key_store_password,
            tls_protocols: flags.tls_protocols,
            tls_ciphers: flags.tls_ciphers,
            hostname_verification_enabled: flags.hostname_verification_enabled,
            tls_allow_insecure: flags.tls_allow_insecure,
            key_hash: flags.key_hash.map(|hash| match hash {
                Hash::Murmur3 => KeyHash::Murmur3,
                Hash::JavaString => KeyHash::JavaString,
            }),
            discovery_interval: flags.discovery_interval,
            state_namespace: flags.state_namespace,
            is_required: flags.is_required,
        }
    }
}
