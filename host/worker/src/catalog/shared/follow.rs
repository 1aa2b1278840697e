//! Keeps the view current.

use std::time::Duration;

use anyhow::bail;
use penstock_bus::pulsar::{LogReader, Stored};

use super::log::SharedLog;
use super::replay::{Found, check_readable, latest_snapshot};
use crate::catalog::view::{SnapshotFacts, View};

const RETRY_WAIT: Duration = Duration::from_secs(1);

/// The log's messages, from a snapshot if it has a whole one.
pub struct Reading {
    pub messages: Vec<Stored>,
    pub snapshot: Option<Found>,
    pub reader: LogReader,
}

impl SharedLog {
    pub async fn read(&self) -> anyhow::Result<Reading> {
        let has_snapshot = |messages: &[Stored]| latest_snapshot(messages, &self.key).is_some();
        let (messages, reader) = self.log.read(has_snapshot).await?;
        Ok(Reading { snapshot: latest_snapshot(&messages, &self.key), messages, reader })
    }

    /// Replaces the view. With no snapshot, the messages must be the whole log.
    pub fn adopt(&self, reading: Reading) -> anyhow::Result<LogReader> {
        let Reading { messages, snapshot, reader } = reading;
        let mut outcome = Ok(());
        // Under the lock, so that nobody starts to wait for a message in the view that is replaced.
        self.view.send_if_modified(|old| {
            let mut new = View::default();
            (new.rows.awaited, new.progress.capture) =
                (old.rows.awaited.clone(), old.progress.capture.clone());
            outcome = self.replay(&mut new, &messages, snapshot.as_ref(), &reader);
            outcome.is_ok() && {
                *old = new;
                true
            }
        });
        outcome.map(|()| reader)
    }

    fn replay(
        &self,
        view: &mut View,
        messages: &[Stored],
        snapshot: Option<&Found>,
        reader: &LogReader,
    ) -> anyhow::Result<()> {
        if let Some(found) = snapshot {
            let begin = &messages[found.begin];
            view.restore(found)?;
            view.progress.snapshot = Some(SnapshotFacts {
                taken: begin.published,
                bytes: found.text.len(),
                is_protected: reader.is_protected(begin.position),
            });
        }
        for message in &messages[snapshot.map_or(0, |found| found.begin + 1)..] {
            view.apply(message, &self.key)?;
        }
        view.progress.position = reader.position();
        Ok(())
    }

    /// Returns only where the log can no longer be followed, which the view then says.
    pub async fn follow(&self, mut reader: LogReader) {
        let fault = loop {
            if let Err(fault) = self.follow_one_reader(reader).await {
                break fault;
            }
            match self.reload().await {
                Ok(next) => reader = next,
                Err(fault) => break fault,
            }
        };
        self.view.send_modify(|view| view.progress.fault = Some(format!("{fault:#}")));
    }

    /// Ends at a lost connection, and at each snapshot. The broker may have dropped what came before
    /// a snapshot, even under a reader, so the view goes no further until it has been read anew.
    async fn follow_one_reader(&self, mut reader: LogReader) -> anyhow::Result<()> {
        while let Ok(message) = reader.next().await {
            let mut is_snapshot = Ok(false);
            self.view.send_modify(|view| {
                is_snapshot = message.map_or(Ok(false), |message| view.apply(&message, &self.key));
                if matches!(is_snapshot, Ok(false)) {
                    view.progress.position = reader.position();
                }
            });
            if is_snapshot? {
                break;
            }
        }
        Ok(())
    }

    async fn reload(&self) -> anyhow::Result<LogReader> {
        let mut has_warned = false;
        let reading = loop {
            match self.read().await {
                Ok(reading) => break reading,
                Err(error) if !std::mem::replace(&mut has_warned, true) => {
                    tracing::warn!("{error:#}; trying again until it works");
                }
                Err(_) => {}
            }
            tokio::time::sleep(RETRY_WAIT).await;
        };
        if reading.snapshot.is_none() && self.view.borrow().progress.snapshot.is_some() {
            check_readable(&reading.messages, &self.key)?;
            bail!(self.loss());
        }
        self.adopt(reading)
    }

    pub fn loss(&self) -> String {
        format!(
            "the connectors' definitions were stored in {}, and are gone. {}. Restore them with \
             `host import`, or start with none in another namespace and an empty --state-dir",
            self.log.topic(),
            self.log.causes_of_loss()
        )
    }
}
