//! What the entries add up to. Of the entries for one name, the first with the highest revision
//! counts. Workers read them in one order, so all agree on which of two racing changes was made.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, ensure};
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
    /// The revision of every name that has no row. It is that of the rows that were forgotten.
    pub(super) floor: u64,
    /// The nonce of the entry that this worker is writing, and once that is read, whether it counted.
    pub(super) awaited: (String, Option<bool>),
}

#[derive(Deserialize)]
pub(super) struct Versioned {
    pub version: u32,
}

impl Rows {
    pub fn definitions(&self) -> impl Iterator<Item = &Arc<Definition>> {
        self.by_name.values().filter_map(|row| row.definition.as_ref())
    }

    pub fn row(&self, name: &str) -> Row {
        self.by_name.get(name).cloned().unwrap_or(Row { revision: self.floor, definition: None })
    }

    pub(super) fn uses(&self, digest: &str) -> bool {
        self.definitions().any(|definition| definition.digest() == Some(digest))
    }

    /// Drops the rows of deleted connectors. Their old entries still cannot count again.
    pub(super) fn forget_deleted(&mut self) {
        let deleted = self.by_name.extract_if(.., |_, row| row.definition.is_none());
        self.floor = deleted.map(|(_, row)| row.revision).fold(self.floor, u64::max);
    }

    pub(super) fn apply(&mut self, stored: &[u8], key: &Key) -> anyhow::Result<()> {
        const DAMAGED: &str = "a stored connector is damaged";
        let Versioned { version } = serde_json::from_slice(stored).ok().context(DAMAGED)?;
        ensure!(
            version == VERSION,
            "a connector is stored in format {version}, which needs a newer Penstock"
        );
        let entry: Entry = serde_json::from_slice(stored).ok().context(DAMAGED)?;
        let counts = entry.revision > self.row(&entry.name).revision;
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
