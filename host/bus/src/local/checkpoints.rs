//! Connector state under `--state-dir`, in one redb file.

use std::fs::{DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};

use super::blocking::blocking;
use crate::{BusError, State, StateChange, StateStore};

const FILE_NAME: &str = "checkpoints.redb";
const FORMAT_VERSION: u32 = 1;
const META: TableDefinition<&str, u32> = TableDefinition::new("meta");
/// The key is `tenant/namespace/name/instance` and the connector's own key.
const STATE: TableDefinition<(&str, &str), &[u8]> = TableDefinition::new("state");

/// With no file, stores nothing.
#[derive(Clone)]
pub struct Checkpoints(Option<Arc<(Database, PathBuf)>>);

impl Checkpoints {
    pub fn open(dir: Option<&Path>) -> Result<Self, BusError> {
        let Some(dir) = dir else { return Ok(Self(None)) };
        let path = dir.join(FILE_NAME);
        let refusal =
            |cause: String| BusError::Misconfigured(format!("{}: {cause}", path.display()));
        let (database, version) = open_file(dir, &path).map_err(|error| match error {
            redb::Error::DatabaseAlreadyOpen => {
                refusal("another run is using it; give each run its own --state-dir".into())
            }
            redb::Error::Io(error) if error.kind() != std::io::ErrorKind::InvalidData => {
                refusal(error.to_string())
            }
            other => refusal(format!(
                "it is damaged ({other}); restore it, or remove it to start from the beginning"
            )),
        })?;
        if version > FORMAT_VERSION {
            return Err(refusal(format!("it has format {version}, which needs a newer Penstock")));
        }
        Ok(Self(Some(Arc::new((database, path)))))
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

    /// Removes the state of every scope that starts with `prefix`.
    pub fn remove(&self, prefix: &str) -> Result<(), BusError> {
        self.with(|database| {
            let transaction = database.begin_write()?;
            let end = format!("{prefix}{}", char::MAX);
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
        let Some((database, path)) = self.0.as_deref() else { return Ok(T::default()) };
        work(database).map_err(|error| BusError::Failed(format!("{}: {error}", path.display())))
    }
}

fn open_file(dir: &Path, path: &Path) -> Result<(Database, u32), redb::Error> {
    if !path.try_exists()? {
        create_file(dir, path)?;
    }
    let mut builder = Database::builder();
    let database = builder.set_cache_size(1 << 20).set_check_integrity_on_open(true).open(path)?;
    let version = database.begin_read()?.open_table(META)?.get("version")?.map(|v| v.value());
    Ok((database, version.ok_or_else(|| redb::Error::Corrupted("it has no version".into()))?))
}

/// Made under another name, so that a crash now does not look like damage later.
fn create_file(dir: &Path, path: &Path) -> Result<(), redb::Error> {
    DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
    let draft = dir.join(format!(".{FILE_NAME}.{}", std::process::id()));
    File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
    let database = Database::create(&draft)?;
    let transaction = database.begin_write()?;
    transaction.open_table(META)?.insert("version", FORMAT_VERSION)?;
    transaction.open_table(STATE)?;
    transaction.commit()?;
    drop(database);
    std::fs::rename(&draft, path)?;
    Ok(File::open(dir)?.sync_all()?)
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
