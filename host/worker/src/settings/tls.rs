//! What the keys for HTTPS mean together.

use anyhow::{Context, ensure};
use penstock_tls::ServerSettings;
use serde::Deserialize;

use super::Settings;

/// Whether a client is asked for a certificate.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum ClientAuthMode {
    None,
    Optional,
    Require,
}

impl Settings {
    /// `None` where there is no port for HTTPS.
    pub(crate) fn tls(&self) -> anyhow::Result<Option<ServerSettings>> {
        const ON_CONNECT: &str = "tlsRequireTrustedClientCertOnConnect";
        let (mode, on_connect) =
            (self.tls_client_auth_mode, self.tls_require_trusted_client_cert_on_connect);
        ensure!(
            !on_connect || mode.is_none_or(|mode| mode == ClientAuthMode::Require),
            "`{ON_CONNECT}` and `tlsClientAuthMode` disagree; remove one"
        );
        let is_required = on_connect || mode == Some(ClientAuthMode::Require);
        let requirement = if on_connect { ON_CONNECT } else { "tlsClientAuthMode" };
        if self.worker_port_tls.is_none() {
            ensure!(self.tls_enabled != Some(true), "`tlsEnabled` needs `workerPortTls`");
            ensure!(!is_required, "`{requirement}` needs `workerPortTls`, with a certificate");
            return Ok(None);
        }
        let identity = self.tls_certificate_file_path.clone().zip(self.tls_key_file_path.clone());
        let (certificate, key) = identity
            .context("`workerPortTls` needs `tlsCertificateFilePath` and `tlsKeyFilePath`")?;
        ensure!(
            !is_required || self.tls_trust_certs_file_path.is_some(),
            "`{requirement}` needs `tlsTrustCertsFilePath`"
        );
        Ok(Some(ServerSettings {
            certificate,
            key,
            client_authorities: (self.tls_trust_certs_file_path.clone())
                .filter(|_| mode != Some(ClientAuthMode::None)),
            requires_client_certificate: is_required,
            protocols: self.tls_protocols.clone(),
            ciphers: self.tls_ciphers.clone(),
        }))
    }
}
