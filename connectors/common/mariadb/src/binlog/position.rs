use penstock_sdk::{Error, Reading, Result, state};
use wire_common::Malformed;

use crate::connection::Connection;

/// Holds the format's version, 1, then the server's id, the offset and the file.
const CHECKPOINT: &str = "position";
/// Past the file's magic number.
const FIRST_EVENT: u32 = 4;

/// A place between transactions. It means something on one server alone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Position {
    server: String,
    pub file: String,
    pub offset: u32,
}

impl Position {
    pub async fn stored(connection: &mut Connection) -> Result<Option<Self>> {
        let Some(stored) = state::get(CHECKPOINT)? else { return Ok(None) };
        let unreadable = || Error::fatal("its checkpoint is damaged, or needs a newer Penstock");
        let stored = String::from_utf8_lossy(&stored);
        let ["1", server, offset, file] = stored.splitn(4, ' ').collect::<Vec<_>>()[..] else {
            return Err(unreadable());
        };
        let position =
            Self::on(connection, file.into(), offset.parse().map_err(|_| unreadable())?).await?;
        if position.server != server {
            return Err(Error::fatal(format!(
                "its checkpoint is of server_id {server}, and this is {}; to start again, give the connector a new name",
                position.server
            )));
        }
        Ok(Some(position))
    }

    pub async fn earliest(connection: &mut Connection) -> Result<Self> {
        let [file] =
            connection.rows("SHOW BINARY LOGS").await?.into_iter().next().ok_or(Malformed)?;
        Self::on(connection, file, FIRST_EVENT).await
    }

    pub async fn latest(connection: &mut Connection) -> Result<Self> {
        let status = match connection.query("SHOW MASTER STATUS").await? {
            // MySQL 8.4 knows it by another name.
            Err(refusal) if refusal.code == 1064 => {
                connection.query("SHOW BINARY LOG STATUS").await??
            }
            status => status?,
        };
        let [file, offset] = status.first().and_then(|row| row.first_chunk()).ok_or(Malformed)?;
        Self::on(connection, file.clone(), offset.parse().map_err(|_| Malformed)?).await
    }

    /// Starts a transaction that sees exactly what precedes the position.
    pub async fn of_snapshot(connection: &mut Connection) -> Result<Self> {
        connection.rows::<0>("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ").await?;
        let begin = "START TRANSACTION WITH CONSISTENT SNAPSHOT";
        if connection.is_mariadb {
            connection.rows::<0>(begin).await?;
            let status = connection.rows("SHOW STATUS LIKE 'binlog_snapshot_%'").await?;
            let [[_, file], [_, offset]] = status.first_chunk().ok_or(Malformed)?;
            return Self::on(connection, file.clone(), offset.parse().map_err(|_| Malformed)?)
                .await;
        }
        connection.rows::<0>("FLUSH TABLES WITH READ LOCK").await?;
        connection.rows::<0>(begin).await?;
        let position = Self::latest(connection).await?;
        connection.rows::<0>("UNLOCK TABLES").await.and(Ok(position))
    }

    async fn on(connection: &mut Connection, file: String, offset: u32) -> Result<Self> {
        let [server] = connection.rows("SELECT @@server_id").await?.pop().ok_or(Malformed)?;
        Ok(Self { server, file, offset })
    }

    /// For the place of a first start, so that a crash before any delivery does not move it on.
    pub fn store_now(self) -> Result<Self> {
        state::set(CHECKPOINT, self.encode()).and(Ok(self))
    }

    pub(super) fn checkpoint(&self, reading: &mut Reading) {
        reading.checkpoint(CHECKPOINT, self.encode());
    }

    fn encode(&self) -> String {
        format!("1 {} {} {}", self.server, self.offset, self.file)
    }
}
