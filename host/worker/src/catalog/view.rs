//! All that a worker knows from its catalog, as of one place in the log.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use penstock_bus::pulsar::Position;
use serde::{Deserialize, Serialize};

use super::definition::Definition;
use super::rows::Rows;

#[derive(Default)]
pub struct View {
    pub rows: Rows,
    pub roster: Roster,
    pub(super) progress: Progress,
}

impl View {
    /// How many of its instances may have checkpoints. Its `parallelism` may have been higher.
    pub fn instances_ever(&self, definition: &Definition) -> u32 {
        let highest = self.roster.lineages.get(&definition.uid).and_then(BTreeMap::last_key_value);
        highest.map_or(0, |(id, _)| id.saturating_add(1)).max(definition.parallelism)
    }
}

/// What workers on a broker record about instances.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Roster {
    /// By `TENANT/NAMESPACE/NAME/INSTANCE`, so a connector that takes a deleted one's name waits for it.
    pub holders: BTreeMap<String, Holder>,
    /// By a connector's uid, and then by instance: the lineage of the state that it has stored.
    pub lineages: BTreeMap<String, BTreeMap<u32, String>>,
    /// The uids of the sinks that have had their subscription on a topic of their patterns.
    #[serde(default)]
    pub subscribed: BTreeSet<String>,
}

/// The one process that may run an instance.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Holder {
    pub member: String,
    /// New for each hold.
    pub token: String,
    /// The holder before it did not let go, and so may act until its lease has run out.
    pub was_taken: bool,
}

/// How far the shared log has been read, and how much of it a snapshot could replace.
#[derive(Default)]
pub(super) struct Progress {
    pub position: Option<Position>,
    /// Why the log cannot be followed.
    pub fault: Option<String>,
    /// The highest that a snapshot has been begun with.
    pub generation: u64,
    /// Of the latest whole snapshot.
    pub snapshot: Option<SnapshotFacts>,
    /// Of the messages since it was begun, its own apart.
    pub bytes: usize,
    /// The id of the snapshot that this worker has begun, and once that is read, its text.
    pub capture: (String, Option<String>),
}

#[derive(Clone, Copy)]
pub(super) struct SnapshotFacts {
    pub taken: SystemTime,
    pub bytes: usize,
    /// A message TTL would spare it.
    pub is_protected: bool,
}
