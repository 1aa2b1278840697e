//! From a client's settings to the config that rustls takes.

use std::sync::Arc;

use rustls::ClientConfig;

use crate::store::Store;
use crate::verifier::Verifier;
use crate::{Material, TlsError, TlsSettings, provider};

impl TlsSettings {
    /// Reads the stores. The system's roots are read at the first handshake that needs them.
    pub fn client_config(&self) -> Result<ClientConfig, TlsError> {
        let provider = Arc::new(provider::with_ciphers(&self.ciphers)?);
        let verifier = Verifier::new(self, provider.signature_verification_algorithms)?;
        let builder = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&provider::versions(&self.protocols)?)
            .map_err(|_| {
                TlsError("none of the TLS ciphers works with the chosen TLS protocols".into())
            })?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let Some(identity) = self.identity()? else { return Ok(builder.with_no_client_auth()) };
        let Some(key) = identity.key else {
            return Err(TlsError("the client certificate has no private key: give one".into()));
        };
        if identity.certificates.is_empty() {
            return Err(TlsError("the client key has no certificate: give one".into()));
        }
        builder.with_client_auth_cert(identity.certificates, key).map_err(|error| {
            TlsError(match error {
                rustls::Error::InconsistentKeys(_) => {
                    "the client key does not belong to the client certificate".into()
                }
                error if format!("{error:?}").contains("UnsupportedCertVersion") => {
                    "the client certificate is X.509 version 1: issue it again with an extension, \
                     which makes it version 3"
                        .into()
                }
                error => format!("the client certificate or key cannot be used: {error}"),
            })
        })
    }

    fn identity(&self) -> Result<Option<Store>, TlsError> {
        let read = |material: &Option<Material>, role| {
            let password = self.key_store_password.as_ref();
            material.as_ref().map(|material| material.identity(password, role)).transpose()
        };
        if let Some(store) = read(&self.key_store, "key store")? {
            return Ok(Some(store));
        }
        Ok(match (read(&self.certificate, "client certificate")?, read(&self.key, "client key")?) {
            (Some(certificate), Some(key)) => Some(Store { key: key.key, ..certificate }),
            (certificate, key) => certificate.or(key),
        })
    }
}
