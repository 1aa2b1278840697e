//! The other end of a connection.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::http::HeaderMap;
use rustls::pki_types::CertificateDer;

use crate::login;
use crate::security::Security;

#[derive(Clone)]
pub struct Peer {
    pub address: IpAddr,
    /// What it presented in the handshake. `None` for plain HTTP.
    pub certificates: Option<Arc<[CertificateDer<'static>]>>,
}

impl Peer {
    /// The name in its certificate. That is verified for each request, because the trust store can
    /// change, and the certificate can expire, while the connection lasts.
    pub fn common_name(&self, security: &Security) -> Result<Option<String>, String> {
        let (Some(chain), Some(tls)) = (&self.certificates, &security.tls) else { return Ok(None) };
        let verified = tls.verify_client(chain).map_err(|error| error.to_string())?;
        Ok(verified.and_then(|certificate| login::common_name(certificate)))
    }

    /// The client's address, which a load balancer that is trusted may give.
    pub fn client_address(&self, security: &Security, headers: &HeaderMap) -> IpAddr {
        let forwarded = || {
            let first = headers.get("x-forwarded-for")?.to_str().ok()?.split(',').next()?.trim();
            let with_port = || first.parse::<SocketAddr>().ok().map(|address| address.ip());
            first.trim_matches(['[', ']']).parse().ok().or_else(with_port)
        };
        let is_trusted = security.settings.web_service_trust_x_forwarded_for;
        is_trusted.then(forwarded).flatten().unwrap_or(self.address)
    }
}
