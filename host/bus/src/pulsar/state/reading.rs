//! What a state topic holds, and whether one that holds nothing is new or has lost its state.

use penstock_pulsar::{Access, EntryId, Fault, FaultKind, Writer};

use super::format::{self, Snapshot};
use crate::BusError;
use crate::pulsar::kept::{Contents, KeptTopic, Stored};

/// What the messages of a topic add up to.
pub struct Replayed {
    pub found: Option<Found>,
    has_messages: bool,
}

pub struct Found {
    /// With the changes after it.
    pub snapshot: Snapshot,
    pub position: EntryId,
    /// The message before it.
    pub superseded: Option<EntryId>,
}

/// Another cluster's connector of the same name has checkpoints of its own.
fn replay(messages: &[Stored]) -> Result<Replayed, Fault> {
    let (mut snapshot, mut positions, mut previous) = (None, None, None);
    for message in messages.iter().filter(|message| !message.is_replicated) {
        let is_snapshot = format::replay(&mut snapshot, &message.payload);
        if is_snapshot.map_err(|cause| Fault::new(FaultKind::Fatal, cause))? {
            positions = Some((message.position, previous));
        }
        previous = Some(message.position);
    }
    let found = snapshot.zip(positions);
    let found =
        found.map(|(snapshot, (position, superseded))| Found { snapshot, position, superseded });
    Ok(Replayed { found, has_messages: previous.is_some() })
}

pub async fn read(topic: &KeptTopic) -> Result<(Replayed, Contents), Fault> {
    let has_snapshot = |messages: &[Stored]| replay(messages).map_or(true, |it| it.found.is_some());
    let contents = topic.read(topic.client.shared_pool(), has_snapshot).await?;
    Ok((replay(&contents.messages)?, contents))
}

pub fn lost(topic: &KeptTopic) -> Fault {
    let name = topic.topic();
    let delete = if name == topic.partition { "delete" } else { "delete-partitioned-topic" };
    let message = format!(
        "they were stored, and are gone. {}. To start afresh, which may repeat or skip records, run \
         `pulsar-admin topics {delete} {name}`",
        topic.causes_of_loss()
    );
    Fault::new(FaultKind::Fatal, message)
}

/// What the topic holds, with no effect on its writer. `None` where it never held anything.
pub async fn peek(topic: &KeptTopic, process: &str) -> Result<Option<Snapshot>, BusError> {
    let attempt = || async { Ok(look(topic, process).await?.ok().map(|found| found.snapshot)) };
    let task = format!("read the checkpoints in {}", topic.partition);
    Ok(topic.client.retrying(task, attempt).await?)
}

/// The state, or a writer that has shown that there never was one.
///
/// The first snapshot is written before the topic is first taken over. So a topic that has an
/// epoch and no snapshot has lost it, and one that has neither is new.
pub async fn look(topic: &KeptTopic, process: &str) -> Result<Result<Found, Writer>, Fault> {
    let (replayed, _) = read(topic).await?;
    if let Some(found) = replayed.found {
        return Ok(Ok(found));
    }
    match topic.writer(process, Access::Shared).await {
        Ok(writer) if writer.epoch.is_none() && !replayed.has_messages => {
            return Ok(Err(writer));
        }
        Err(fault) if !fault.message.contains("exclusive producer") => return Err(fault),
        _ => {}
    }
    // Another process may have begun it meanwhile.
    read(topic).await?.0.found.map(Ok).ok_or_else(|| lost(topic))
}
