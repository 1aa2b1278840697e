//! One client's connection. `axum::serve` has no TLS, and no limit on a head's size or time.

use std::convert::Infallible;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::Router;
use axum::http::{Request, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use penstock_tls::Server;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tower_service::Service;

use super::gate::Gate;
use super::peer::Peer;
use crate::lock;

const MAX_HEAD_BYTES: usize = 64 << 10;
/// For a handshake, and for the head of each request.
const HEAD_TIME: Duration = Duration::from_secs(15);
const DISCARD_TIME: Duration = Duration::from_secs(5);

pub async fn serve_plain(router: Router, stream: TcpStream, address: IpAddr) {
    serve_http(router, stream, Peer { address, certificates: None }).await;
}

pub async fn serve_tls(router: Router, stream: TcpStream, address: IpAddr, gate: Arc<Gate>) {
    let config = gate.security.borrow().tls.as_ref().map(|tls| tls.config.clone());
    let Some(config) = config else { return };
    match timeout(HEAD_TIME, TlsAcceptor::from(config).accept(stream)).await {
        Ok(Ok(stream)) => {
            let certificates =
                Some(stream.get_ref().1.peer_certificates().unwrap_or_default().into());
            serve_http(router, stream, Peer { address, certificates }).await;
        }
        Ok(Err(error)) => {
            if let Some(cause) = Server::refused_client(&error) {
                gate.refusals.record(address, &cause.to_string());
            }
        }
        Err(_) => {}
    }
}

async fn serve_http(router: Router, stream: impl AsyncRead + AsyncWrite + Unpin, peer: Peer) {
    let service = service_fn(|mut request: Request<Incoming>| {
        request.extensions_mut().insert(peer.clone());
        // A task of its own, so that a client that hangs up cannot leave a change half made.
        let answering = tokio::spawn(answer(router.clone(), request));
        async move {
            answering
                .await
                .unwrap_or_else(|_| Ok(StatusCode::INTERNAL_SERVER_ERROR.into_response()))
        }
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(HEAD_TIME).max_buf_size(MAX_HEAD_BYTES);
    let _ = http.serve_connection(TokioIo::new(stream), service).await;
}

async fn answer(mut router: Router, request: Request<Incoming>) -> Result<Response, Infallible> {
    let request = request.map(|body| SharedBody(Arc::new(body.into())));
    let mut unread = request.body().clone();
    let response = router.call(request).await;
    if !unread.is_end_stream() {
        // A client that is still sending would otherwise see a reset, and not the reason.
        tokio::spawn(timeout(DISCARD_TIME, async move {
            while let Some(Ok(_)) = unread.frame().await {}
        }));
    }
    response
}

/// A request's body that can still be read after the router has dropped it.
#[derive(Clone)]
struct SharedBody(Arc<Mutex<Incoming>>);

impl Body for SharedBody {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        Pin::new(&mut *lock(&self.0)).poll_frame(context)
    }

    fn is_end_stream(&self) -> bool {
        lock(&self.0).is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        lock(&self.0).size_hint()
    }
}
