//! The plain and the TLS port.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use penstock_tls::ServerSettings;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::connection;
use crate::settings::Settings;

const MAX_CONNECTIONS: usize = 1024;
/// Ends a connection whose client never reads its answer.
const CONNECTION_TIME: Duration = Duration::from_secs(3600);

struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
}

pub struct Listeners(Vec<Listener>);

impl Listeners {
    pub async fn bind(settings: &Settings) -> anyhow::Result<Self> {
        let tls =
            settings.worker_port_tls.map(|port| anyhow::Ok((port, Some(acceptor(settings)?))));
        let mut listeners = Vec::new();
        for (port, tls) in
            settings.worker_port.map(|port| (port, None)).into_iter().chain(tls.transpose()?)
        {
            let wanted = SocketAddr::new(settings.bind_address, port);
            let socket = TcpListener::bind(wanted)
                .await
                .with_context(|| format!("cannot listen on {wanted}"))?;
            if tls.is_none() && settings.authenticates() && !wanted.ip().is_loopback() {
                tracing::warn!(
                    "credentials travel in the clear to {wanted}; `workerPort: null` leaves HTTPS alone"
                );
            }
            listeners.push(Listener { address: socket.local_addr()?, socket, tls });
        }
        Ok(Self(listeners))
    }

    pub fn ports(&self) -> Vec<u16> {
        self.0.iter().map(|listener| listener.address.port()).collect()
    }

    pub(crate) fn serve(self, router: &Router, tasks: &mut JoinSet<()>) {
        for listener in self.0 {
            let scheme = if listener.tls.is_some() { "https" } else { "http" };
            tracing::info!("serving at {scheme}://{}", listener.address);
            tasks.spawn(listener.accept(router.clone()));
        }
    }
}

fn acceptor(settings: &Settings) -> anyhow::Result<TlsAcceptor> {
    let identity =
        settings.tls_certificate_file_path.clone().zip(settings.tls_key_file_path.clone());
    let (certificate, key) =
        identity.context("`workerPortTls` needs `tlsCertificateFilePath` and `tlsKeyFilePath`")?;
    let requires_client_certificate = settings.tls_require_trusted_client_cert_on_connect;
    anyhow::ensure!(
        !requires_client_certificate || settings.tls_trust_certs_file_path.is_some(),
        "`tlsRequireTrustedClientCertOnConnect` needs `tlsTrustCertsFilePath`"
    );
    let server = ServerSettings {
        certificate,
        key,
        client_authorities: settings.tls_trust_certs_file_path.clone(),
        requires_client_certificate,
        protocols: settings.tls_protocols.clone(),
        ciphers: settings.tls_ciphers.clone(),
    };
    Ok(Arc::new(server.config().context("cannot serve HTTPS")?).into())
}

impl Listener {
    async fn accept(self, router: Router) {
        let mut connections = JoinSet::new();
        loop {
            tokio::select! {
                Some(_) = connections.join_next() => {}
                accepted = self.socket.accept(), if connections.len() < MAX_CONNECTIONS => match accepted {
                    Ok((stream, _)) => {
                        let served = connection::serve(router.clone(), stream, self.tls.clone());
                        connections.spawn(timeout(CONNECTION_TIME, served));
                    }
                    // Out of file handles, perhaps.
                    Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
                },
            }
        }
    }
}
