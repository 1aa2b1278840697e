//! A socket to PostgreSQL, with TLS made by the host, and the format of its changes.

pub mod pgoutput;

use std::time::Duration;

use penstock_sdk::{Error, Result, net, task, tls};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Its length, 8, and its code, 80877103.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 4, 210, 22, 47];

/// Ready for the startup message.
pub async fn socket(host: &str, port: u16, uses_tls: bool) -> Result<TcpStream> {
    let connecting = async {
        let mut stream = net::connect(host, port).await?;
        if uses_tls {
            stream.write_all(&SSL_REQUEST).await?;
            if stream.read_u8().await? != b'S' {
                return Err(Error::unavailable(format!("{host}:{port} does not offer TLS")));
            }
            tls::start(&stream, host)?;
        }
        Ok(stream)
    };
    let late = || Err(Error::unavailable(format!("{host}:{port} does not answer")));
    task::timeout(CONNECT_TIMEOUT, connecting).await.unwrap_or_else(late)
}

pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Means the same whatever `standard_conforming_strings` is.
pub fn literal(text: &str) -> String {
    format!("E'{}'", text.replace('\\', r"\\").replace('\'', "''"))
}
