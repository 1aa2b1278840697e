//! The plain and the TLS port.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use futures::future::Either;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::connection;
use super::gate::Gate;
use crate::settings::Settings;

const MAX_CONNECTIONS: usize = 1024;
/// Ends a connection whose client never reads its answer.
const CONNECTION_TIME: Duration = Duration::from_secs(3600);

struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    is_tls: bool,
}

pub struct Listeners(Vec<Listener>);

impl Listeners {
    pub async fn bind(settings: &Settings) -> anyhow::Result<Self> {
        let mut listeners = Vec::new();
        for (port, is_tls) in [(settings.worker_port, false), (settings.worker_port_tls, true)] {
            let Some(port) = port else { continue };
            let wanted = SocketAddr::new(settings.bind_address, port);
            let socket = TcpListener::bind(wanted)
                .await
                .with_context(|| format!("cannot listen on {wanted}"))?;
            if !is_tls && settings.authenticates() && !wanted.ip().is_loopback() {
                tracing::warn!(
                    "credentials travel in the clear to {wanted}; `workerPort: null` leaves HTTPS alone"
                );
            }
            listeners.push(Listener { address: socket.local_addr()?, socket, is_tls });
        }
        Ok(Self(listeners))
    }

    pub fn ports(&self) -> Vec<u16> {
        self.0.iter().map(|listener| listener.address.port()).collect()
    }

    pub fn urls(&self) -> Vec<String> {
        let url = |listener: &Listener| {
            format!("{}://{}", if listener.is_tls { "https" } else { "http" }, listener.address)
        };
        self.0.iter().map(url).collect()
    }

    pub fn serve(self, router: &Router, gate: &Arc<Gate>, tasks: &mut JoinSet<()>) {
        for listener in self.0 {
            tasks.spawn(listener.accept(router.clone(), gate.clone()));
        }
    }
}

impl Listener {
    async fn accept(self, router: Router, gate: Arc<Gate>) {
        let mut connections = JoinSet::new();
        loop {
            tokio::select! {
                Some(_) = connections.join_next() => {}
                accepted = self.socket.accept(), if connections.len() < MAX_CONNECTIONS => match accepted {
                    Ok((stream, peer)) => {
                        let _ = stream.set_nodelay(true);
                        let (router, peer) = (router.clone(), peer.ip());
                        let served = match self.is_tls {
                            true => Either::Left(connection::serve_tls(router, stream, peer, gate.clone())),
                            false => Either::Right(connection::serve_plain(router, stream, peer)),
                        };
                        connections.spawn(timeout(CONNECTION_TIME, served));
                    }
                    // Out of file handles, perhaps.
                    Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
                },
            }
        }
    }
}
