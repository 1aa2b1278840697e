//! The settings of a TLS listener.

use std::path::PathBuf;
use std::sync::Arc;

use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};

use crate::{Material, TlsError, provider};

pub struct ServerSettings {
    pub certificate: PathBuf,
    pub key: PathBuf,
    /// Who may issue clients' certificates. Without it no client is asked for one.
    pub client_authorities: Option<PathBuf>,
    pub requires_client_certificate: bool,
    pub protocols: Vec<String>,
    pub ciphers: Vec<String>,
}

impl ServerSettings {
    pub fn config(&self) -> Result<ServerConfig, TlsError> {
        let provider = Arc::new(provider::with_ciphers(&self.ciphers)?);
        let clients = match &self.client_authorities {
            None => WebPkiClientVerifier::no_client_auth(),
            Some(path) => {
                let mut roots = RootCertStore::empty();
                let store = Material::File(path.clone()).trust_store(None)?;
                roots.add_parsable_certificates(store.certificates);
                let mut verifier =
                    WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
                if !self.requires_client_certificate {
                    verifier = verifier.allow_unauthenticated();
                }
                verifier.build().map_err(|error| {
                    TlsError(format!("the trust store {} cannot be used: {error}", path.display()))
                })?
            }
        };
        let read = |path: &PathBuf, role| Material::File(path.clone()).identity(None, role);
        let certificates = read(&self.certificate, "certificate")?.certificates;
        let no_key = || TlsError(format!("{} holds no private key", self.key.display()));
        let key = read(&self.key, "key")?.key.ok_or_else(no_key)?;
        ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&provider::versions(&self.protocols)?)
            .map_err(|_| {
                TlsError("none of the TLS ciphers works with the chosen TLS protocols".into())
            })?
            .with_client_cert_verifier(clients)
            .with_single_cert(certificates, key)
            .map_err(|error| TlsError(format!("the certificate or key cannot be used: {error}")))
    }
}
