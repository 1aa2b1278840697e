//! One instance's HTTP connections.

use std::error::Error as _;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::future::BoxFuture;
use http::uri::Scheme;
use http::{Request, Response, Uri};
use hyper::body::Incoming;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::{Connected, Connection};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use wasmtime_wasi_http::{Error, WasiBody};

use super::network::Network;
use super::tls;

const MAX_CONNECTIONS: usize = 256;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Destination {
    /// An IPv6 address has no brackets.
    pub host: String,
    pub port: u16,
    pub tls: bool,
}

impl Destination {
    pub fn of(uri: &Uri) -> Result<Self, Error> {
        let host = uri.host().ok_or(Error::HttpRequestUriInvalid)?.trim_matches(['[', ']']);
        let tls = uri.scheme() != Some(&Scheme::HTTP);
        let port = uri.port_u16().unwrap_or(if tls { 443 } else { 80 });
        Ok(Self { host: host.into(), port, tls })
    }

    /// The dialer holds such a destination to loopback addresses, whatever a resolver says.
    pub fn is_loopback(&self) -> bool {
        self.host.eq_ignore_ascii_case("localhost")
            || self.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }
}

#[derive(Clone)]
pub struct Pool(Client<Dialer, WasiBody>);

impl Pool {
    pub fn new(dialer: Dialer) -> Self {
        let mut builder = Client::builder(TokioExecutor::new());
        Self(builder.pool_timer(TokioTimer::new()).pool_idle_timeout(IDLE_TIMEOUT).build(dialer))
    }

    pub async fn send(&self, request: Request<WasiBody>) -> Result<Response<Incoming>, Error> {
        self.0.request(request).await.map_err(|error| {
            match error.source().and_then(|cause| cause.downcast_ref()) {
                Some(DialError::Denied) => Error::HttpRequestDenied,
                Some(DialError::Refused) => Error::ConnectionRefused,
                Some(DialError::TimedOut) => Error::ConnectionTimeout,
                // WASI's codes for TLS, DNS and limits have no room for the cause and the fix.
                Some(cause) => Error::InternalError(Some(cause.to_string())),
                None => match penstock_tls::explain(&error) {
                    Some(cause) => Error::InternalError(Some(format!("TLS failed: {cause}"))),
                    None => Error::ConnectionTerminated,
                },
            }
        })
    }
}

#[derive(Debug, thiserror::Error)]
pub enum DialError {
    #[error("the address is not granted")]
    Denied,
    #[error("connection refused")]
    Refused,
    #[error("connecting timed out")]
    TimedOut,
    #[error("it would pass the limit of {MAX_CONNECTIONS} HTTP connections; send fewer at once")]
    TooMany,
    #[error("{0}")]
    Other(String),
}

#[derive(Clone)]
pub struct Dialer {
    pub network: Arc<Network>,
    pub tls: Arc<tls::Client>,
    permits: Arc<Semaphore>,
}

impl Dialer {
    pub fn new(network: Arc<Network>, tls: Arc<tls::Client>) -> Self {
        Self { network, tls, permits: Arc::new(Semaphore::new(MAX_CONNECTIONS)) }
    }

    async fn dial(self, uri: Uri) -> Result<TokioIo<PooledStream>, DialError> {
        let to = Destination::of(&uri).map_err(|_| DialError::Denied)?;
        let permit = self.permits.clone().try_acquire_owned().map_err(|_| DialError::TooMany)?;
        let tcp = self.connect(&to).await?;
        let stream: Pin<Box<dyn Stream>> = match to.tls {
            true => Box::pin(self.tls.handshake(&to.host, tcp).await.map_err(DialError::Other)?),
            false => Box::pin(tcp),
        };
        Ok(TokioIo::new(PooledStream { stream, _permit: permit }))
    }

    /// Connects to the very addresses that it checked, so a second lookup cannot change them.
    async fn connect(&self, to: &Destination) -> Result<TcpStream, DialError> {
        let found = tokio::net::lookup_host((to.host.as_str(), to.port)).await;
        let found = found.map_err(|e| DialError::Other(format!("cannot find {}: {e}", to.host)))?;
        let usable = |address: &SocketAddr| !to.is_loopback() || address.ip().is_loopback();
        let mut failure = DialError::Denied;
        for address in found.filter(usable) {
            if !self.network.admit(address, std::slice::from_ref(&to.host)) {
                continue;
            }
            failure = match tokio::time::timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await
            {
                Ok(Ok(stream)) => {
                    let _ = stream.set_nodelay(true);
                    return Ok(stream);
                }
                Ok(Err(e)) if e.kind() == io::ErrorKind::ConnectionRefused => DialError::Refused,
                Ok(Err(e)) => DialError::Other(format!("cannot connect to {address}: {e}")),
                Err(_) => DialError::TimedOut,
            };
        }
        Err(failure)
    }
}

impl tower_service::Service<Uri> for Dialer {
    type Response = TokioIo<PooledStream>;
    type Error = DialError;
    type Future = BoxFuture<'static, Result<Self::Response, DialError>>;

    fn poll_ready(&mut self, _: &mut Context) -> Poll<Result<(), DialError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, uri: Uri) -> Self::Future {
        Box::pin(self.clone().dial(uri))
    }
}

trait Stream: AsyncRead + AsyncWrite + Send {}

impl<S: AsyncRead + AsyncWrite + Send> Stream for S {}

pub struct PooledStream {
    stream: Pin<Box<dyn Stream>>,
    _permit: OwnedSemaphorePermit,
}

impl Connection for PooledStream {
    fn connected(&self) -> Connected {
        Connected::new()
    }
}

impl AsyncRead for PooledStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        self.stream.as_mut().poll_read(cx, buffer)
    }
}

impl AsyncWrite for PooledStream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.stream.as_mut().poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.stream.as_mut().poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.stream.as_mut().poll_shutdown(cx)
    }
}
