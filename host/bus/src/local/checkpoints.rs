//! Connector state under `--state-dir`, in one redb file.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};

use super::blocking::blocking;
use super::database::DatabaseFile;
use crate::{BusError, State, StateChange, StateStore};

pub const FILE_NAME: &str = "checkpoints.redb";
const FORMAT_VERSION: u32 = 1;
/// The key is `tenant/namespace/name/instance` and the connector's own key.
const STATE: TableDefinition<(&str, &str), &[u8]> = TableDefinition::new("state");

/// With no file, stores nothing.
#[derive(Clone)]
pub struct Checkpoints(Option<Arc<DatabaseFile>>);

impl Checkpoints {
    pub fn open(dir: Option<&Path>) -> Result<Self, BusError> {
        let Some(dir) = dir else { return Ok(Self(None)) };
        let path = dir.join(FILE_NAME);
        let refusal =
            |cause: String| BusError::Misconfigured(format!("{}: {cause}", path.display()));
        let make_table = |tables: &WriteTransaction| Ok(tables.open_table(STATE).map(drop)?);
        let file = DatabaseFile::open(path.clone(), FORMAT_VERSION, make_table).map_err(
            |error| match error {
                redb::Error::DatabaseAlreadyOpen => {
                    refusal("another run is using it; give each run its own --state-dir".into())
                }
                redb::Error::Io(error) if error.kind() != std::io::ErrorKind::InvalidData => {
                    refusal(error.to_string())
                }
                other => refusal(format!(
                    "it is damaged ({other}); restore it, or remove it to start from the beginning"
                )),
            },
        )?;
        let version = file.version;
        if version > FORMAT_VERSION {
            return Err(refusal(format!("it has format {version}, which needs a newer Penstock")));
        }
        Ok(Self(Some(Arc::new(file))))
    }

    pub fn load(&self, scope: String) -> Result<(State, Box<dyn StateStore>), BusError> {
        let state = self.with(|database| {
            let mut state = State::new();
            let table = database.begin_read()?.open_table(STATE)?;
            for row in table.range((scope.as_str(), "")..)? {
                let (key, value) = row?;
                let (owner, key) = key.value();
                if owner != scope {
                    break;
                }
                state.insert(key.into(), value.value().into());
            }
            Ok(state)
        })?;
        Ok((state, Box::new(ScopedStore { file: self.clone(), scope })))
    }

    /// Every scope that starts with `prefix` and has any state.
    pub fn scopes(&self, prefix: &str) -> Result<BTreeSet<String>, BusError> {
        self.with(|database| {
            let (table, end) = (database.begin_read()?.open_table(STATE)?, past(prefix));
            let rows = table.range((prefix, "")..(end.as_str(), ""))?;
            rows.map(|row| Ok(row?.0.value().0.to_owned())).collect()
        })
    }

    /// After a fault, fails until the file can be written again.
    pub fn check(&self) -> Result<(), BusError> {
        self.0.as_deref().map_or(Ok(()), |file| named(file, file.check().map(drop)))
    }

    /// Removes the state of every scope that starts with `prefix`.
    pub fn remove(&self, prefix: &str) -> Result<(), BusError> {
        self.with(|database| {
            let transaction = database.begin_write()?;
            let end = past(prefix);
            transaction
                .open_table(STATE)?
                .retain_in((prefix, "")..(end.as_str(), ""), |_, _| false)?;
            Ok(transaction.commit()?)
        })
    }

    fn with<T: Default>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, redb::Error>,
    ) -> Result<T, BusError> {
        self.0.as_deref().map_or(Ok(T::default()), |file| named(file, file.with(work)))
    }
}

fn named<T>(file: &DatabaseFile, outcome: Result<T, redb::Error>) -> Result<T, BusError> {
    outcome.map_err(|error| BusError::Failed(format!("{}: {error}", file.path.display())))
}

fn past(prefix: &str) -> String {
    format!("{prefix}{}", char::MAX)
}

struct ScopedStore {
    file: Checkpoints,
    scope: String,
}

#[async_trait]
impl StateStore for ScopedStore {
    async fn apply(&mut self, changes: &[StateChange]) -> Result<(), BusError> {
        if self.file.0.is_none() {
            return Ok(());
        }
        let (file, scope, changes) = (self.file.clone(), self.scope.clone(), changes.to_vec());
        let write = move |database: &Database| {
            let transaction = database.begin_write()?;
            let mut table = transaction.open_table(STATE)?;
            for (key, value) in &changes {
                match value {
                    Some(value) => table.insert((scope.as_str(), key.as_str()), &value[..])?,
                    None => table.remove((scope.as_str(), key.as_str()))?,
                };
            }
            drop(table);
            Ok(transaction.commit()?)
        };
        blocking(move || file.with(write)).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn each_instance_finds_its_own_state_in_a_later_run() {
        let dir = tempfile::tempdir().unwrap();
        for scope in ["a/0", "a/1"] {
            let (_, mut store) =
                Checkpoints::open(Some(dir.path())).unwrap().load(scope.into()).unwrap();
            let set = |key: &str| (key.to_owned(), Some(scope.into()));
            store.apply(&[set("kept"), set("gone"), ("gone".into(), None)]).await.unwrap();
        }
        let (state, _) = Checkpoints::open(Some(dir.path())).unwrap().load("a/0".into()).unwrap();
        assert_eq!(state, State::from([("kept".into(), b"a/0".to_vec())]));
    }

    #[test]
    fn a_file_in_use_or_damaged_is_refused() {
        let dir = tempfile::tempdir().unwrap();
        let refusal = || Checkpoints::open(Some(dir.path())).err().unwrap().to_string();
        let first = Checkpoints::open(Some(dir.path())).unwrap();
        assert!(refusal().contains("another run is using it"), "{}", refusal());
        drop(first);
        for content in [&b""[..], &[7; 8192]] {
            std::fs::write(dir.path().join(FILE_NAME), content).unwrap();
            assert!(refusal().contains("it is damaged"), "{}", refusal());
        }
    }
}
