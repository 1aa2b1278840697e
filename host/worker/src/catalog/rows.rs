//! What the entries add up to. Of the entries for one name, the first with the highest revision
//! counts. Workers read them in one order, so all agree on which of two racing changes was made.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, ensure};
use penstock_bus::pulsar::Position;
use serde::Deserialize;

use super::Definition;
use super::entry::{Entry, Key, VERSION};

#[derive(Clone, Default)]
pub struct Row {
    pub revision: u64,
    /// Absent where there never was one, or it was deleted.
    pub definition: Option<Arc<Definition>>,
}

#[derive(Default)]
pub struct Rows {
    pub(super) by_name: BTreeMap<String, Row>,
    /// How far the shared log has been read.
    pub(super) position: Option<Position>,
    /// The nonce of the entry that this worker is writing, and once that is read, whether it counted.
    pub(super) awaited: (String, Option<bool>),
    /// Why the shared log cannot be followed.
    pub(super) fault: Option<String>,
}

#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

impl Rows {
    pub fn definitions(&self) -> impl Iterator<Item = &Arc<Definition>> {
        self.by_name.values().filter_map(|row| row.definition.as_ref())
    }

    pub(super) fn uses(&self, digest: &str) -> bool {
        self.definitions().any(|definition| definition.digest() == Some(digest))
    }

    /// Whether a failure to apply this would leave the rows wrong, rather than keep a forged entry out.
    pub(super) fn depends_on(&self, stored: &[u8]) -> bool {
        let is_newer =
            serde_json::from_slice(stored).is_ok_and(|Versioned { version }| version > VERSION);
        is_newer || self.by_name.is_empty()
    }

    pub(super) fn apply(&mut self, stored: &[u8], key: &Key) -> anyhow::Result<()> {
        const DAMAGED: &str = "a stored connector is damaged";
        let Versioned { version } = serde_json::from_slice(stored).ok().context(DAMAGED)?;
        ensure!(
            version == VERSION,
            "a connector is stored in format {version}, which needs a newer Penstock"
        );
        let entry: Entry = serde_json::from_slice(stored).ok().context(DAMAGED)?;
        let counts = self.by_name.get(&entry.name).is_none_or(|row| entry.revision > row.revision);
        if counts {
            let row = Row { revision: entry.revision, definition: key.open(&entry)?.map(Arc::new) };
            self.by_name.insert(entry.name, row);
        }
        if entry.nonce == self.awaited.0 {
            self.awaited.1.get_or_insert(counts);
        }
        Ok(())
    }
}
