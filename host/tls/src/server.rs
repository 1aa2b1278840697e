//! The settings of a TLS listener.

use std::path::PathBuf;
use std::sync::Arc;

use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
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

/// The settings, with their files read.
pub struct Server {
    pub config: Arc<ServerConfig>,
    clients: Arc<dyn ClientCertVerifier>,
}

impl Server {
    /// Judges the chain of an earlier handshake as one would be judged now. Gives the client's own
    /// certificate, if it has one that counts.
    pub fn verify_client<'a>(
        &self,
        chain: &'a [CertificateDer<'static>],
    ) -> Result<Option<&'a CertificateDer<'static>>, TlsError> {
        match chain.split_first().filter(|_| self.clients.offer_client_auth()) {
            Some((own, issuers)) => {
                let verdict = self.clients.verify_client_cert(own, issuers, UnixTime::now());
                verdict.map(|_| Some(own)).map_err(|error| refusal(&error))
            }
            None if self.clients.client_auth_mandatory() => {
                Err(refusal(&rustls::Error::NoCertificatesPresented))
            }
            None => Ok(None),
        }
    }

    /// Why a handshake failed, if it was over the client's certificate.
    pub fn refused_client(handshake: &std::io::Error) -> Option<TlsError> {
        use rustls::Error::{InvalidCertificate, NoCertificatesPresented};
        let error = handshake.get_ref()?.downcast_ref()?;
        matches!(error, InvalidCertificate(_) | NoCertificatesPresented).then(|| refusal(error))
    }
}

/// In words that hold nothing of the client's choosing.
fn refusal(error: &rustls::Error) -> TlsError {
    use rustls::CertificateError::{BadSignature, Expired, ExpiredContext, UnknownIssuer};
    let problem = match error {
        rustls::Error::NoCertificatesPresented => "is missing",
        rustls::Error::InvalidCertificate(Expired | ExpiredContext { .. }) => "has expired",
        rustls::Error::InvalidCertificate(UnknownIssuer | BadSignature) => {
            "is not from a trusted authority"
        }
        _ => "is not valid",
    };
    TlsError(format!("the client's certificate {problem}"))
}

impl ServerSettings {
    pub fn load(&self) -> Result<Server, TlsError> {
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
        let config = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&provider::versions(&self.protocols)?)
            .map_err(|_| {
                TlsError("none of the TLS ciphers works with the chosen TLS protocols".into())
            })?
            .with_client_cert_verifier(clients.clone())
            .with_single_cert(certificates, key)
            .map_err(|error| TlsError(format!("the certificate or key cannot be used: {error}")))?;
        Ok(Server { config: config.into(), clients })
    }
}
