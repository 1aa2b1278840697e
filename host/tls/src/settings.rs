//! What the operator chose for the connections of a TLS client.

use secrecy::SecretString;

use crate::Material;

/// The default trusts the system's roots and verifies everything.
#[derive(Clone, Debug, Default)]
pub struct TlsSettings {
    pub trust_store: Option<Material>,
    pub trust_store_password: Option<SecretString>,
    pub key_store: Option<Material>,
    pub key_store_password: Option<SecretString>,
    pub certificate: Option<Material>,
    pub key: Option<Material>,
    pub skip_hostname_check: bool,
    pub insecure: bool,
    pub protocols: Vec<String>,
    pub ciphers: Vec<String>,
}

impl TlsSettings {
    /// Whether it names any store, certificate or key of the operator's own.
    pub fn names_material(&self) -> bool {
        [&self.trust_store, &self.key_store, &self.certificate, &self.key]
            .iter()
            .any(|m| m.is_some())
    }

    /// Whether a handshake proves that the peer is the host that was asked for.
    pub fn verifies_peer(&self) -> bool {
        !self.insecure && !self.skip_hostname_check
    }
}
