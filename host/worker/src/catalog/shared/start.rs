//! A first reading of the log, which must tell a new one from one that was lost.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use anyhow::bail;
use penstock_bus::pulsar::{Cluster, LogReader, Stored};

use super::follow::Reading;
use super::log::SharedLog;
use super::replay::check_readable;
use crate::catalog::entry::Entry;

/// An older worker runs its instances for 5 s after it has lost the broker.
const OLD_WORKERS_ABSENCE: Duration = Duration::from_secs(6);
const LOOK_INTERVAL: Duration = Duration::from_millis(500);

/// What is to be done where the log has no snapshot.
#[derive(Clone, Copy)]
pub enum IfEmpty<'a> {
    /// It is new, or a worker of the first release wrote it, unless the broker shows otherwise.
    Begin,
    /// The same, but it cannot be new, for this reason.
    Refuse(&'a str),
    /// As `Refuse`, but what is left of a first release's log is taken.
    Salvage(&'a str),
    /// What is left of a lost log is passed over.
    Replace,
}

/// A log with no snapshot begins with the nameless entry, and each name with its first revision.
fn lacks_its_start(messages: &[Stored]) -> bool {
    let (mut names, mut is_first) = (HashSet::new(), true);
    messages.iter().any(|message| {
        let Ok(Entry { name, revision, .. }) = serde_json::from_slice(&message.payload) else {
            return false;
        };
        let is_new = names.insert(name.clone());
        !message.is_replicated
            && (std::mem::take(&mut is_first) && !name.is_empty() || is_new && revision != 1)
    })
}

impl SharedLog {
    pub async fn first_reading(
        &self,
        cluster: &Cluster,
        if_empty: IfEmpty<'_>,
    ) -> anyhow::Result<LogReader> {
        let reading = self.read().await?;
        if reading.snapshot.is_some() {
            return self.adopt(reading);
        }
        // Each is set only after the log has been written, so it is read again after them.
        let (is_marked, has_had_workers) =
            (self.log.is_marked().await?, cluster.has_had_workers().await?);
        let reading = self.read().await?;
        let Reading { messages, snapshot: None, reader } = &reading else {
            return self.adopt(reading);
        };
        check_readable(messages, &self.key)?;
        let loss = match if_empty {
            _ if is_marked || has_had_workers && messages.is_empty() => self.loss(),
            _ if reader.has_released_any() => format!(
                "{}. To go on with those that are left, run `pulsar-admin topics reset-cursor \
                 --subscription penstock-keeper --messageId earliest {}`",
                self.loss(),
                self.log.topic()
            ),
            IfEmpty::Refuse(reason) | IfEmpty::Salvage(reason) if messages.is_empty() => {
                format!("{} is empty, but {reason}", self.log.topic())
            }
            IfEmpty::Salvage(_) if lacks_its_start(messages) => {
                let topic = self.log.topic();
                tracing::warn!(
                    "{topic} has lost its oldest messages, so connectors may be missing"
                );
                return self.adopt(reading);
            }
            _ if lacks_its_start(messages) => format!(
                "{} has lost its oldest messages, so connectors may be missing. {}. To go on with \
                 those that are left, run `host export` and then `host import`",
                self.log.topic(),
                self.log.causes_of_loss()
            ),
            _ => return self.adopt(reading),
        };
        match if_empty {
            IfEmpty::Replace => self.adopt(Reading { messages: Vec::new(), ..reading }),
            _ => bail!(loss),
        }
    }

    /// Workers of the first release know nothing of snapshots or holds, so they cannot share a log
    /// that has any. Returns early if another worker writes the first snapshot.
    pub async fn wait_for_old_workers(&self, cluster: &Cluster) -> anyhow::Result<()> {
        if !cluster.has_had_workers().await? {
            return Ok(());
        }
        let (mut last_seen, mut has_warned) = (Instant::now(), false);
        while last_seen.elapsed() < OLD_WORKERS_ABSENCE
            && self.view.borrow().progress.snapshot.is_none()
        {
            if cluster.has_workers().await? {
                last_seen = Instant::now();
                if !std::mem::replace(&mut has_warned, true) {
                    tracing::warn!(
                        "workers of an older release are running in {}, so what they have stored is \
                         not migrated yet: stop all of them, and this worker goes on",
                        cluster.namespace()
                    );
                }
            }
            tokio::time::sleep(LOOK_INTERVAL).await;
        }
        Ok(())
    }
}
