//! The settings that say which cluster, and how to log in.

use penstock_sdk::config::{Endpoint, Mark, Secret, TlsRole, Unused};
use penstock_sdk::{Error, Result, context};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::dialer::Dialer;
use crate::sasl::{Mechanism, Sasl};

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[expect(dead_code, reason = "the host reads the TLS settings")]
pub struct Access {
    /// A comma list of `host:port`. Any other broker needs a grant of its own.
    bootstrap_servers: Endpoint<9092>,
    /// The topic. It is made on first use where the broker allows that.
    pub topic: String,
    /// `PLAINTEXT` without it.
    security_protocol: Option<Protocol>,
    /// How to log in, under a `SASL_` protocol.
    sasl_mechanism: Option<Mechanism>,
    /// A JAAS line with `username="…"` and `password="…"`. The class that it names is not used.
    sasl_jaas_config: Option<Secret>,
    /// A comma list of `TLSv1.2` and `TLSv1.3`.
    #[schemars(transform = Mark::tls(TlsRole::Protocols))]
    ssl_enabled_protocols: Option<String>,
    /// Empty text accepts a certificate made out to another name.
    #[schemars(transform = Mark::tls(TlsRole::VerifyHostname))]
    ssl_endpoint_identification_algorithm: Option<String>,
    /// The certificates to trust, as JKS, PKCS#12 or PEM.
    #[schemars(transform = Mark::tls(TlsRole::TrustStore))]
    ssl_truststore_location: Option<String>,
    /// That store's password.
    #[schemars(transform = Mark::tls(TlsRole::TrustStorePassword))]
    ssl_truststore_password: Option<Secret>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ClientProperties {
    /// Without it, the connector's name.
    #[serde(rename = "client.id")]
    client_id: Option<String>,
    /// As `securityProtocol`.
    #[serde(rename = "security.protocol")]
    security_protocol: Option<Protocol>,
    /// As `saslMechanism`.
    #[serde(rename = "sasl.mechanism")]
    sasl_mechanism: Option<Mechanism>,
    /// As `saslJaasConfig`.
    #[serde(rename = "sasl.jaas.config")]
    sasl_jaas_config: Option<Secret>,
    /// As `sslEnabledProtocols`.
    #[serde(rename = "ssl.enabled.protocols")]
    #[schemars(transform = Mark::tls(TlsRole::Protocols))]
    protocols: Option<String>,
    /// A comma list of IANA cipher suite names.
    #[serde(rename = "ssl.cipher.suites")]
    #[schemars(transform = Mark::tls(TlsRole::Ciphers))]
    ciphers: Option<String>,
    /// As `sslEndpointIdentificationAlgorithm`.
    #[serde(rename = "ssl.endpoint.identification.algorithm")]
    #[schemars(transform = Mark::tls(TlsRole::VerifyHostname))]
    identification: Option<String>,
    /// As `sslTruststoreLocation`.
    #[serde(rename = "ssl.truststore.location")]
    #[schemars(transform = Mark::tls(TlsRole::TrustStore))]
    trust_store: Option<String>,
    /// That store's password.
    #[serde(rename = "ssl.truststore.password")]
    #[schemars(transform = Mark::tls(TlsRole::TrustStorePassword))]
    trust_store_password: Option<Secret>,
    /// The client's certificate and key, as JKS, PKCS#12 or PEM.
    #[serde(rename = "ssl.keystore.location")]
    #[schemars(transform = Mark::tls(TlsRole::KeyStore))]
    key_store: Option<String>,
    /// That store's password, which must be its key's too.
    #[serde(rename = "ssl.keystore.password")]
    #[schemars(transform = Mark::tls(TlsRole::KeyStorePassword))]
    key_store_password: Option<Secret>,
    #[serde(rename = "ssl.key.password")]
    #[schemars(transform = Mark::sensitive())]
    key_password: Unused,
    #[serde(rename = "ssl.truststore.type")]
    trust_store_type: Unused,
    #[serde(rename = "ssl.keystore.type")]
    key_store_type: Unused,
    #[serde(rename = "request.timeout.ms")]
    request_timeout: Unused,
    #[serde(rename = "retry.backoff.ms")]
    retry_backoff: Unused,
    #[serde(rename = "reconnect.backoff.ms")]
    reconnect_backoff: Unused,
    #[serde(rename = "metadata.max.age.ms")]
    metadata_age: Unused,
    #[serde(rename = "client.dns.lookup")]
    dns_lookup: Unused,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
enum Protocol {
    Plaintext,
    Ssl,
    SaslPlaintext,
    SaslSsl,
}

impl Access {
    pub fn dialer(&self, properties: &ClientProperties) -> Result<Dialer> {
        let is_legal = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
        if !(1..250).contains(&self.topic.len()) || !self.topic.chars().all(is_legal) {
            return Err(Error::bad_config(
                "topic",
                "takes up to 249 letters, digits, `.`, `_` and `-`",
            ));
        }
        let protocol =
            self.security_protocol.or(properties.security_protocol).unwrap_or(Protocol::Plaintext);
        let jaas = self.sasl_jaas_config.as_ref().or(properties.sasl_jaas_config.as_ref());
        let sasl = match protocol {
            Protocol::Plaintext | Protocol::Ssl => None,
            Protocol::SaslPlaintext | Protocol::SaslSsl => {
                let mechanism = self.sasl_mechanism.or(properties.sasl_mechanism);
                let mechanism = mechanism
                    .ok_or_else(|| Error::bad_config("saslMechanism", "is required for SASL"))?;
                let sasl = jaas.and_then(|jaas| Sasl::from_jaas(mechanism, jaas.expose()));
                Some(sasl.ok_or_else(|| {
                    Error::bad_config("saslJaasConfig", r#"needs username="…" and password="…""#)
                })?)
            }
        };
        Ok(Dialer {
            bootstrap: self
                .bootstrap_servers
                .servers()
                .map_err(|error| error.with_field("bootstrapServers"))?,
            client_id: properties.client_id.clone().unwrap_or_else(context::name),
            uses_tls: matches!(protocol, Protocol::Ssl | Protocol::SaslSsl),
            sasl,
        })
    }
}
