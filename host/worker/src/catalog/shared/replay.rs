//! From the log's messages to a view. Every worker comes to the same one, whichever snapshot it
//! starts from.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use anyhow::{bail, ensure};
use penstock_bus::pulsar::Stored;
use serde::{Deserialize, Serialize};

use super::control::{self, Control};
use crate::catalog::Definition;
use crate::catalog::entry::{Key, WRONG_KEY};
use crate::catalog::rows::{Row, Versioned};
use crate::catalog::view::{Roster, View};

#[derive(Serialize, Deserialize)]
struct Snapshot {
    floor: u64,
    /// With their revisions.
    definitions: Vec<(u64, Definition)>,
    roster: Roster,
}

/// A whole snapshot among some messages.
pub struct Found {
    /// The index of the message that began it.
    pub begin: usize,
    pub generation: u64,
    pub text: String,
}

/// The one with the highest generation, so that a copy of an old one changes nothing.
pub fn latest_snapshot(messages: &[Stored], key: &Key) -> Option<Found> {
    let (mut begun, mut latest) = (HashMap::new(), None::<Found>);
    for (at, message) in messages.iter().enumerate().filter(|(_, it)| !it.is_replicated) {
        match Control::open(&message.payload, key) {
            Some(Control::Begin { id, generation }) => {
                begun.entry(id).or_insert((at, generation, BTreeMap::new()));
            }
            Some(Control::Piece { id, index, count, text }) => {
                let Some((begin, generation, pieces)) = begun.get_mut(&id) else { continue };
                pieces.insert(index, text);
                if pieces.len() == count
                    && latest.as_ref().is_none_or(|it| it.generation <= *generation)
                {
                    let text = std::mem::take(pieces).into_values().collect();
                    latest = Some(Found { begin: *begin, generation: *generation, text });
                }
            }
            _ => {}
        }
    }
    latest
}

/// For messages with no snapshot that this worker can read: fails if that is the worker's lack.
pub fn check_readable(messages: &[Stored], key: &Key) -> anyhow::Result<()> {
    let mut later = Vec::new();
    for message in messages.iter().filter(|message| !message.is_replicated) {
        if version(message)? == Some(control::VERSION) {
            later.push(message);
        }
    }
    let opens = |message: &&Stored| Control::open(&message.payload, key).is_some();
    ensure!(later.is_empty() || later.iter().any(opens), WRONG_KEY);
    Ok(())
}

fn version(message: &Stored) -> anyhow::Result<Option<u32>> {
    match serde_json::from_slice(&message.payload) {
        Ok(Versioned { version }) if version > control::VERSION => {
            bail!("a connector is stored in format {version}, which needs a newer Penstock")
        }
        read => Ok(read.ok().map(|Versioned { version }| version)),
    }
}

impl View {
    pub(super) fn restore(&mut self, found: &Found) -> anyhow::Result<()> {
        let Ok(Snapshot { floor, definitions, roster }) = serde_json::from_str(&found.text) else {
            bail!("a snapshot of the connectors is damaged");
        };
        let row = |(revision, definition): (u64, Definition)| {
            (definition.id.to_string(), Row { revision, definition: Some(Arc::new(definition)) })
        };
        self.rows.by_name = definitions.into_iter().map(row).collect();
        (self.rows.floor, self.roster, self.progress.generation) =
            (floor, roster, found.generation);
        Ok(())
    }

    /// Says whether the message is the last piece of a snapshot. An error means that the view would
    /// be wrong from here on.
    pub(super) fn apply(&mut self, message: &Stored, key: &Key) -> anyhow::Result<bool> {
        // Before the first snapshot, replicated entries were part of what the workers ran.
        if message.is_replicated && self.progress.generation > 0 {
            return Ok(false);
        }
        let applied = match version(message)? {
            Some(control::VERSION) => Control::open(&message.payload, key)
                .ok_or_else(|| anyhow::anyhow!(WRONG_KEY))
                .and_then(|control| self.apply_control(control)),
            _ => self.rows.apply(&message.payload, key).map(|()| Effect::Change),
        };
        match applied {
            Ok(Effect::Piece { is_last }) => return Ok(is_last),
            Ok(Effect::Change) => {}
            // The first entry shows which key is in use.
            Err(error) if self.progress.generation == 0 && self.rows.by_name.is_empty() => {
                return Err(error);
            }
            Err(_) => {
                tracing::warn!("passed over a message in the workers' log that no worker wrote")
            }
        }
        self.progress.bytes += message.size();
        Ok(false)
    }

    fn apply_control(&mut self, control: Control) -> anyhow::Result<Effect> {
        let Roster { holders, lineages, subscribed } = &mut self.roster;
        match control {
            Control::Hold { instance, holder, replaces } => {
                if holders.get(&instance).map(|current| &current.token) == replaces.as_ref() {
                    holders.insert(instance, holder);
                }
            }
            Control::Release { tokens } => {
                let tokens = HashSet::<_>::from_iter(tokens);
                holders.retain(|_, holder| !tokens.contains(&holder.token));
            }
            Control::State { uid, instance, lineage } => {
                lineages.entry(uid).or_default().insert(instance, lineage);
            }
            Control::Subscribed { uid } => drop(subscribed.insert(uid)),
            Control::Begin { id, generation } => {
                self.rows.forget_deleted();
                let uids: HashSet<_> = self.rows.definitions().map(|one| &one.uid).collect();
                lineages.retain(|uid, _| uids.contains(uid));
                subscribed.retain(|uid| uids.contains(uid));
                self.progress.generation = self.progress.generation.max(generation);
                if id == self.progress.capture.0 && self.progress.capture.1.is_none() {
                    self.progress.capture.1 = Some(self.snapshot()?);
                }
            }
            Control::Piece { index, count, .. } => {
                return Ok(Effect::Piece { is_last: Some(index) == count.checked_sub(1) });
            }
        }
        Ok(Effect::Change)
    }

    fn snapshot(&self) -> anyhow::Result<String> {
        let rows = self.rows.by_name.values();
        let definitions =
            rows.filter_map(|row| Some((row.revision, row.definition.as_deref()?.clone())));
        let (floor, roster) = (self.rows.floor, self.roster.clone());
        Ok(serde_json::to_string(&Snapshot { floor, definitions: definitions.collect(), roster })?)
    }
}

enum Effect {
    Change,
    Piece { is_last: bool },
}
