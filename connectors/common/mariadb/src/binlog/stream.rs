//! Following the binary log as a replica does.

use std::time::{Duration, Instant};

use changes_common::{Change, Table};
use penstock_sdk::{Error, Reading, Result};
use wire_common::ANSWER_TIMEOUT;

use super::charset::Charsets;
use super::event::{Decoder, Event};
use super::position::Position;
use crate::connection::{Connection, ERROR, OK, Refusal};

const DUMP: u8 = 0x12;
const READING_BYTES: usize = 256 << 10;
/// The rest of a transaction is on its way. With it, the checkpoint can follow these very records.
const COMMIT_WAIT: Duration = Duration::from_millis(200);
const LONGEST_READ: Duration = Duration::from_secs(1);
const IDLE_CHECKPOINT_INTERVAL: Duration = Duration::from_secs(5);
/// The server cannot send the log from there.
const CANNOT_READ_LOG: u16 = 1236;
/// With these, every event describes its own table, so no history of schemas has to be kept.
const NEEDED: [(&str, &str); 4] = [
    ("log_bin", "ON"),
    ("binlog_format", "ROW"),
    ("binlog_row_image", "FULL"),
    ("binlog_row_metadata", "FULL"),
];

pub enum Entry<'a> {
    Rows(&'a Table, Vec<Change<'a>>),
    Statement { database: &'a str, sql: &'a str },
}

/// Where an entry is in the log.
pub struct Place<'a> {
    /// The start of its transaction.
    pub start: &'a Position,
    /// How many of that transaction's events precede it.
    pub number: u64,
    pub millis: i64,
    pub server_id: u32,
    pub gtid: Option<&'a str>,
}

pub struct Stream {
    connection: Connection,
    decoder: Decoder,
    position: Position,
    events_since: u64,
    gtid: Option<String>,
    last_checkpoint: (Position, Instant),
    silence: Duration,
}

/// Refuses a server whose log would not hold every change.
pub async fn check_server(connection: &mut Connection) -> Result<()> {
    for (name, needed) in NEEDED {
        let found = connection.rows(&format!("SHOW GLOBAL VARIABLES LIKE '{name}'")).await?;
        if !found.iter().any(|[_, value]| value == needed) {
            return Err(Error::fatal(format!(
                "the server needs {name}={needed}; set that in its configuration"
            )));
        }
    }
    Ok(())
}

impl Stream {
    /// `replica_id` must differ from that of every other replica. Without it, one is picked at random.
    pub async fn start(
        mut connection: Connection,
        replica_id: Option<u32>,
        position: Position,
    ) -> Result<Self> {
        let setup = "SET @master_binlog_checksum = @@global.binlog_checksum, @mariadb_slave_capability = 4, \
                     @master_heartbeat_period = 5000000000";
        connection.rows::<0>(setup).await?;
        let has_checksums = connection.rows("SELECT @master_binlog_checksum").await?
            != [["NONE"]].map(|[word]| [word.to_owned()]);
        let decoder = Decoder::new(
            Charsets::of(&mut connection).await?,
            connection.is_mariadb,
            has_checksums,
        );
        let replica_id = replica_id.unwrap_or_else(|| fastrand::u32(1 << 30..));
        let request = [
            &position.offset.to_le_bytes()[..],
            &[0, 0],
            &replica_id.to_le_bytes(),
            position.file.as_bytes(),
        ];
        connection.command(DUMP, &request.concat()).await?;
        let last_checkpoint = (position.clone(), Instant::now());
        Ok(Self {
            connection,
            decoder,
            position,
            events_since: 0,
            gtid: None,
            last_checkpoint,
            silence: Duration::ZERO,
        })
    }

    /// Hands the entries at hand to `emit`, and sets the reading's checkpoint.
    pub async fn read(
        &mut self,
        reading: &mut Reading,
        is_wanted: impl Fn(&str, &str) -> bool,
        mut emit: impl FnMut(&mut Reading, Entry<'_>, Place<'_>),
    ) -> Result<()> {
        let started = Instant::now();
        let until = started + reading.max_wait();
        let continues_transaction = self.events_since > 0;
        self.silence += reading.max_wait();
        while reading.batch().size() < READING_BYTES && started.elapsed() < LONGEST_READ {
            let deadline = match (self.events_since, reading.batch().is_empty()) {
                (1.., _) => until.max(started + COMMIT_WAIT),
                (0, true) => until,
                (0, false) => started,
            };
            let Some(packet) = self.connection.receive_until(deadline).await? else { break };
            self.silence = Duration::ZERO;
            if packet[0] != OK {
                return Err(self.ended(&packet));
            }
            let at = || {
                format!(
                    "cannot read {} after position {}",
                    self.position.file, self.position.offset
                )
            };
            let (header, event) = self
                .decoder
                .decode(&packet[1..], &is_wanted)
                .map_err(|why| Error::fatal(format!("{}: {why}", at())))?;
            let (number, gtid) = (self.events_since, self.gtid.as_deref());
            let place = Place {
                start: &self.position,
                number,
                millis: header.millis,
                server_id: header.server_id,
                gtid,
            };
            let end = match event {
                Event::Rows(table, changes) => {
                    emit(reading, Entry::Rows(table, changes), place);
                    self.events_since += 1;
                    continue;
                }
                Event::Gtid(gtid) => {
                    self.gtid = Some(gtid);
                    continue;
                }
                Event::Rotate { file, offset } => {
                    self.position.file = file;
                    offset
                }
                Event::Statement { database, sql } => {
                    emit(reading, Entry::Statement { database: &database, sql: &sql }, place);
                    header.end
                }
                Event::Commit => header.end,
                Event::Other => continue,
            };
            // Inside a transaction, newer servers give no position.
            if end != 0 {
                (self.position.offset, self.events_since) = (end, 0);
            }
        }
        if self.silence > ANSWER_TIMEOUT {
            return Err(self.connection.wire.silent());
        }
        let (last, at) = &self.last_checkpoint;
        let follows_records = continues_transaction || !reading.batch().is_empty();
        if self.position != *last && (follows_records || at.elapsed() > IDLE_CHECKPOINT_INTERVAL) {
            self.position.checkpoint(reading);
            self.last_checkpoint = (self.position.clone(), Instant::now());
        }
        Ok(())
    }

    fn ended(&self, packet: &[u8]) -> Error {
        match Refusal::parse(packet).ok().filter(|_| packet[0] == ERROR) {
            Some(refusal) if refusal.code == CANNOT_READ_LOG => Error::fatal(format!(
                "{refusal}; {} may have been purged, and changes lost; to start again, give the connector a new name",
                self.position.file
            )),
            Some(refusal) => refusal.into(),
            None => self.connection.wire.failure("ended the log"),
        }
    }
}
