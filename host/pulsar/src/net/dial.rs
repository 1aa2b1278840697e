//! From an address to a stream that is logged in.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use magnetar_proto::pb;
use penstock_tls::TlsSettings;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;

use super::tls::Tls;
use crate::auth::{Authentication, Credentials, explain_refusal};
use crate::error::Error;
use crate::fault::{Fault, FaultKind};
use crate::service_url::Address;
use crate::wire::frame::{self, Frame, command};

const CLIENT_VERSION: &str = concat!("Penstock-", env!("CARGO_PKG_VERSION"));
/// Version 20 lets a broker move a client to another cluster, which is not followed.
const PROTOCOL_VERSION: i32 = 19;
const TIMEOUT: Duration = Duration::from_secs(15);
const MAX_HANDSHAKE_FRAME_BYTES: usize = 1 << 20;
const DEFAULT_MAX_MESSAGE_BYTES: i32 = 5 << 20;

pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Route {
    pub address: Address,
    /// The broker that a proxy at `address` is to pass the connection on to.
    pub behind_proxy: Option<Address>,
}

pub struct Login {
    pub stream: Box<dyn Stream>,
    pub address: Address,
    pub credentials: Arc<Credentials>,
    pub max_message_bytes: usize,
    pub knows_auto_consume: bool,
}

pub struct Dialer {
    tls: Option<Tls>,
    pub credentials: Arc<Credentials>,
    has_logged_in: AtomicBool,
}

impl Dialer {
    pub fn new(tls: Option<&TlsSettings>, authentication: Authentication) -> Result<Self, Error> {
        if tls.is_none() && matches!(authentication, Authentication::Tls) {
            let message = "TLS authentication needs a broker URL that starts with pulsar+ssl://";
            return Err(Error::Misconfigured(message.into()));
        }
        let tls = tls.map(Tls::new).transpose();
        let tls =
            tls.map_err(|error| Error::Misconfigured(format!("TLS to the broker: {error}")))?;
        Ok(Self {
            tls,
            credentials: Arc::new(Credentials::new(authentication)?),
            has_logged_in: AtomicBool::new(false),
        })
    }

    pub fn has_logged_in(&self) -> bool {
        self.has_logged_in.load(Relaxed)
    }

    pub async fn dial(&self, route: &Route) -> Result<Login, Fault> {
        let (address, presented) = (&route.address, self.credentials.current().await?);
        let attempt = async {
            let mut stream = self.open(address).await?;
            let reply = handshake(&mut stream, route, &presented).await?;
            Ok((stream, reply))
        };
        let outcome = tokio::time::timeout(TIMEOUT, attempt).await;
        let outcome = outcome.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
        let (stream, reply) = outcome.map_err(|error| self.explain(address, &error))?;
        if let Some(connected) = reply.connected {
            self.has_logged_in.store(true, Relaxed);
            let limit = connected.max_message_size.filter(|&limit| limit > 0);
            return Ok(Login {
                stream,
                address: address.clone(),
                credentials: self.credentials.clone(),
                max_message_bytes: limit.unwrap_or(DEFAULT_MAX_MESSAGE_BYTES) as usize,
                knows_auto_consume: major_version(&connected.server_version) >= Some(3),
            });
        }
        let error = reply.error.unwrap_or_default();
        let Fault { kind, message } = Fault::from_broker(error.error, &error.message);
        Err(match kind {
            FaultKind::Login | FaultKind::Refused => {
                let hint = explain_refusal(&presented);
                Fault::new(
                    FaultKind::Login,
                    format!("cannot log in to {address}: {message}: {hint}"),
                )
            }
            _ => {
                Fault::new(FaultKind::Unreachable, format!("cannot log in to {address}: {message}"))
            }
        })
    }

    async fn open(&self, address: &Address) -> io::Result<Box<dyn Stream>> {
        let stream = TcpStream::connect((address.bare_host(), address.port)).await?;
        stream.set_nodelay(true)?;
        let Some(tls) = &self.tls else { return Ok(Box::new(stream)) };
        let name = address.bare_host().to_owned().try_into().map_err(io::Error::other)?;
        Ok(Box::new(tls.connector().connect(name, stream).await?))
    }

    fn explain(&self, address: &Address, error: &io::Error) -> Fault {
        use io::ErrorKind::{ConnectionReset, InvalidData, UnexpectedEof};
        let other = if self.tls.is_some() { "pulsar://" } else { "pulsar+ssl://" };
        let (kind, cause) = match (penstock_tls::explain(error), error.kind()) {
            (Some(explanation), _) => (FaultKind::Login, explanation),
            (None, InvalidData) => (
                FaultKind::Login,
                format!("it does not answer in Pulsar's protocol: check the port, or try {other}"),
            ),
            (None, UnexpectedEof | ConnectionReset) => (
                FaultKind::Unreachable,
                format!(
                    "it hung up before the login (it is not ready, or the port is for {other})"
                ),
            ),
            (None, _) => (FaultKind::Unreachable, error.to_string()),
        };
        Fault::new(kind, format!("cannot connect to the broker at {address}: {cause}"))
    }
}

/// From a text such as "Pulsar Server4.2.4". The protocol's version would not do, since a broker
/// answers with none higher than the client's.
fn major_version(server: &str) -> Option<u32> {
    server.split(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}

/// The broker's answer: CONNECTED or ERROR.
async fn handshake(
    stream: &mut Box<dyn Stream>,
    route: &Route,
    presented: &pb::AuthData,
) -> io::Result<Box<pb::BaseCommand>> {
    let mut next = command!(Connect, connect: pb::CommandConnect {
        client_version: CLIENT_VERSION.into(),
        protocol_version: Some(PROTOCOL_VERSION),
        auth_method_name: presented.auth_method_name.clone(),
        auth_data: presented.auth_data.clone(),
        proxy_to_broker_url: route.behind_proxy.as_ref().map(Address::to_string),
        // Without this the broker hangs up when a token expires.
        feature_flags: Some(pb::FeatureFlags { supports_auth_refresh: Some(true), ..Default::default() }),
        ..Default::default()
    });
    loop {
        stream.write_all(&next).await?;
        stream.flush().await?;
        let (reply, _) = frame::read(stream, MAX_HANDSHAKE_FRAME_BYTES).await?;
        next = match reply.r#type() {
            pb::base_command::Type::AuthChallenge => auth_response(presented.clone()),
            pb::base_command::Type::Ping => command!(Pong, pong: pb::CommandPong {}),
            _ => return Ok(reply),
        };
    }
}

pub fn auth_response(data: pb::AuthData) -> Frame {
    command!(AuthResponse, auth_response: pb::CommandAuthResponse {
        client_version: Some(CLIENT_VERSION.into()),
        protocol_version: Some(PROTOCOL_VERSION),
        response: Some(data),
    })
}
