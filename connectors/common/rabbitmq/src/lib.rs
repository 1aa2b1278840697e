//! What the RabbitMQ source and sink share: settings and a channel.

mod config;
mod events;

use std::net::IpAddr;
use std::time::Duration;

use amqprs::channel::Channel;
use amqprs::connection::{Connection, OpenConnectionArguments};
use amqprs::error::Error as AmqpError;
use penstock_sdk::config::Secret;
use penstock_sdk::{Error, Result, context, net, task, tls};

pub use config::{Broker, check_names};
pub use events::{Confirmation, Events};

use events::Listener;

pub const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);
/// The connector is called about once a second, so a shorter heartbeat could be missed.
const SHORTEST_HEARTBEAT: u32 = 4;

pub struct Session {
    pub channel: Channel,
    connection: Connection,
    listener: Listener,
}

impl Session {
    pub async fn open(broker: &Broker) -> Result<Self> {
        check_names([("virtualHost", &broker.virtual_host)])?;
        let (host, port) = (broker.host.as_str(), broker.port);
        if broker.ssl || broker.tls.is_some() {
            tls::require(host, port)?;
        }
        let text =
            |secret: &Option<Secret>| secret.clone().map_or("guest".into(), Secret::into_inner);
        let mut arguments = OpenConnectionArguments::new(
            "",
            port,
            &text(&broker.username),
            &text(&broker.password),
        );
        let heartbeat = broker.requested_heartbeat;
        arguments
            .virtual_host(&broker.virtual_host)
            .connection_name(&broker.connection_name.clone().unwrap_or_else(context::name))
            .heartbeat(if heartbeat == 0 { 0 } else { heartbeat.max(SHORTEST_HEARTBEAT) as u16 });
        let mut cause = "it has no address".to_owned();
        // The client would look a name up on a thread.
        for address in net::lookup(host, port)? {
            arguments.host(&match address.ip() {
                IpAddr::V6(ip) => format!("[{ip}]"),
                ip => ip.to_string(),
            });
            match task::timeout(ANSWER_TIMEOUT / 2, Self::start(&arguments)).await {
                Some(Ok(session)) => return Ok(session),
                Some(Err(error)) if error.to_string().contains("os error") => {
                    cause = error.to_string()
                }
                // RabbitMQ tells this client no more than that.
                Some(Err(error)) => {
                    cause = format!(
                        "it refused the login; check `username`, `password`, `virtualHost` and `ssl` ({error})"
                    );
                    break;
                }
                None => cause = "it does not answer".into(),
            }
        }
        Err(Error::unavailable(format!("cannot connect to {host}:{port}: {cause}")))
    }

    async fn start(arguments: &OpenConnectionArguments) -> Result<Self, AmqpError> {
        let (connection, listener) = (Connection::open(arguments).await?, Listener::default());
        connection.register_callback(listener.clone()).await?;
        let channel = connection.open_channel(None).await?;
        channel.register_callback(listener.clone()).await?;
        Ok(Self { channel, connection, listener })
    }

    /// Makes a request on the channel. `what` completes "cannot …".
    pub async fn ask<T>(
        &self,
        what: &str,
        request: impl Future<Output = Result<T, AmqpError>>,
    ) -> Result<T> {
        let cause = match task::timeout(ANSWER_TIMEOUT, request).await {
            Some(Ok(answer)) => return Ok(answer),
            Some(Err(error)) => self.listener.events().ended.clone().unwrap_or(error.to_string()),
            None => "RabbitMQ does not answer".into(),
        };
        Err(Error::unavailable(format!("cannot {what}: {cause}")))
    }

    pub fn check(&self) -> Result<()> {
        match &self.listener.events().ended {
            Some(why) => Err(Error::unavailable(format!("RabbitMQ ended the session: {why}"))),
            None if self.connection.is_open() => Ok(()),
            None => Err(Error::unavailable("lost the connection to RabbitMQ")),
        }
    }

    /// Waits a little for an event. A lost connection makes none.
    pub async fn take_events(&self) -> Events {
        task::timeout(Duration::from_millis(200), self.listener.changed()).await;
        let mut events = self.listener.events();
        let ended = events.ended.clone();
        std::mem::replace(&mut events, Events { ended, ..Events::default() })
    }

    /// Returns once the broker has dealt with all that was sent, or is gone.
    pub async fn close(self) {
        let closing = async {
            self.channel.close().await?;
            self.connection.close().await
        };
        task::timeout(Duration::from_secs(5), closing).await;
    }
}
