//! A replication connection, which `tokio-postgres` cannot make. It takes plain queries too.

use std::time::Instant;

use bytes::{Bytes, BytesMut};
use penstock_sdk::{Error, OrError, Result};
use postgres_protocol::authentication::{md5_hash, sasl};
use postgres_protocol::message::frontend;
use wire_common::{ANSWER_TIMEOUT, Malformed, Reader, Wire};

use crate::config::{Config, SslMode};

/// Values are then printed in the forms that are read here, and a long snapshot is not cut off.
const SETTINGS: [(&str, &str); 10] = [
    ("application_name", "penstock"),
    ("client_encoding", "UTF8"),
    ("DateStyle", "ISO"),
    ("IntervalStyle", "iso_8601"),
    ("TimeZone", "UTC"),
    ("bytea_output", "hex"),
    ("extra_float_digits", "3"),
    ("statement_timeout", "0"),
    ("idle_in_transaction_session_timeout", "0"),
    // A policy then gives an error, and not a snapshot with rows missing.
    ("row_security", "off"),
];

pub struct Connection(pub Wire);

impl Connection {
    pub async fn open(config: &Config, replicates: bool) -> Result<Self> {
        let socket =
            postgres_common::socket(&config.host, config.port, config.ssl_mode != SslMode::Disable)
                .await?;
        let mut connection = Self(Wire::over(socket, &config.host, config.port));
        let (user, password) =
            (config.debezium.user.expose(), config.debezium.password.expose().as_bytes());
        let replication = if replicates { "database" } else { "false" };
        let login =
            [("user", &**user), ("database", &config.database), ("replication", replication)];
        connection
            .send(|out| frontend::startup_message(login.into_iter().chain(SETTINGS), out))
            .await?;
        let mut scram = None;
        loop {
            let (tag, body) = connection.receive().await?;
            let mut reader = Reader(&body);
            match (tag, if tag == b'R' { reader.big(4)? } else { 0 }, &mut scram) {
                (b'Z', _, None) => return Ok(connection),
                (b'Z', ..) => {
                    return Err(connection.0.failure("did not prove that it knows the password"));
                }
                (_, 0, _) => {}
                (_, 3, _) => {
                    connection.send(|out| frontend::password_message(password, out)).await?
                }
                (_, 5, _) => {
                    let hash = md5_hash(
                        user.as_bytes(),
                        password,
                        *reader.0.first_chunk().ok_or(Malformed)?,
                    );
                    connection.send(|out| frontend::password_message(hash.as_bytes(), out)).await?;
                }
                (_, 10, _) => {
                    let first = scram
                        .insert(sasl::ScramSha256::new(
                            password,
                            sasl::ChannelBinding::unsupported(),
                        ))
                        .message();
                    connection
                        .send(|out| {
                            frontend::sasl_initial_response(sasl::SCRAM_SHA_256, first, out)
                        })
                        .await?;
                }
                (_, 11, Some(scram)) => {
                    scram.update(reader.0).or_unavailable("cannot log in")?;
                    connection.send(|out| frontend::sasl_response(scram.message(), out)).await?;
                }
                (_, 12, scram) => scram
                    .take()
                    .ok_or(Malformed)?
                    .finish(reader.0)
                    .or_unavailable("cannot log in")?,
                _ => return Err(connection.0.failure("asks for a login other than by password")),
            }
        }
    }

    pub async fn send(
        &mut self,
        message: impl FnOnce(&mut BytesMut) -> std::io::Result<()>,
    ) -> Result<()> {
        let mut bytes = BytesMut::new();
        message(&mut bytes).or_fatal("cannot make a message")?;
        self.0.send(&bytes).await
    }

    /// A message's tag and body, or `None` at the deadline.
    pub async fn receive_until(&mut self, deadline: Instant) -> Result<Option<(u8, Bytes)>> {
        let length = |[_, length @ ..]: [u8; 5]| u32::from_be_bytes(length).saturating_sub(4);
        let Some(frame) = self.0.frame_until(deadline.into(), length).await? else {
            return Ok(None);
        };
        if frame[0] == b'E' {
            let message =
                frame[5..].split(|byte| *byte == 0).find_map(|field| field.strip_prefix(b"M"));
            let message = String::from_utf8_lossy(message.unwrap_or_default());
            return Err(Error::unavailable(format!("PostgreSQL answered: {message}")));
        }
        Ok(Some((frame[0], frame.slice(5..))))
    }

    pub async fn receive(&mut self) -> Result<(u8, Bytes)> {
        self.receive_until(Instant::now() + ANSWER_TIMEOUT).await?.ok_or_else(|| self.0.silent())
    }

    /// Returns once the server has read all that was sent, and has let go of the slot.
    pub async fn close(mut self) {
        let deadline = Instant::now() + std::time::Duration::from_secs(5);
        if self.0.send(b"X\0\0\0\x04").await.is_ok() {
            while Instant::now() < deadline
                && matches!(self.receive_until(deadline).await, Ok(Some(_)))
            {}
        }
    }

    pub async fn start(&mut self, sql: &str) -> Result<()> {
        self.send(|out| frontend::query(sql, out)).await
    }

    pub async fn next_row(&mut self) -> Result<Option<Bytes>> {
        loop {
            match self.receive().await? {
                (b'D', row) => return Ok(Some(row)),
                (b'Z', _) => return Ok(None),
                _ => {}
            }
        }
    }

    /// For a small result with `N` columns or more. NULL reads as empty text.
    pub async fn rows<const N: usize>(&mut self, sql: &str) -> Result<Vec<[String; N]>> {
        self.start(sql).await?;
        let mut rows = Vec::new();
        while let Some(row) = self.next_row().await? {
            let cells = *cells(&row)?.first_chunk().ok_or(Malformed)?;
            rows.push(cells.map(|cell| String::from_utf8_lossy(cell.unwrap_or_default()).into()));
        }
        Ok(rows)
    }
}

pub fn cells(row: &[u8]) -> Result<Vec<Option<&[u8]>>, Malformed> {
    let mut reader = Reader(row);
    let cell = |reader: &mut Reader<'_>| {
        reader.big(4).map(|length| Some(length).filter(|length| *length != u64::from(u32::MAX)))
    };
    (0..reader.big(2)?)
        .map(|_| cell(&mut reader)?.map(|length| reader.take(length)).transpose())
        .collect()
}
