//! A redb file with a version, which is opened again after a fault. redb itself refuses all further
//! work once a write has failed, as on a full disk.

use std::fs::{DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use redb::{Database, Error, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};

use crate::sync::lock;

const META: TableDefinition<&str, u32> = TableDefinition::new("meta");

pub struct DatabaseFile {
    pub path: PathBuf,
    pub version: u32,
    open: Mutex<Open>,
}

struct Open {
    /// One that has failed is kept until it is replaced, for its lock on the file.
    database: Option<Database>,
    needs_reopening: bool,
    /// Something has failed since the last [`DatabaseFile::check`].
    is_suspect: bool,
}

impl DatabaseFile {
    /// A file that is missing is made with `version` and the tables that `make_tables` opens.
    pub fn open(
        path: PathBuf,
        version: u32,
        make_tables: impl FnOnce(&WriteTransaction) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        if !path.try_exists()? {
            create(&path, version, make_tables)?;
        }
        let database = open(&path)?;
        let found = database.begin_read()?.open_table(META)?.get("version")?.map(|it| it.value());
        let version = found.ok_or_else(|| Error::Corrupted("it has no version".into()))?;
        let open = Open { database: Some(database), needs_reopening: false, is_suspect: false };
        Ok(Self { path, version, open: open.into() })
    }

    pub fn with<T>(&self, work: impl FnOnce(&Database) -> Result<T, Error>) -> Result<T, Error> {
        let Open { database, needs_reopening, is_suspect } = &mut *lock(&self.open);
        if std::mem::replace(needs_reopening, true) {
            *database = None;
        }
        let outcome = match database {
            Some(database) => work(database),
            None => open(&self.path).and_then(|opened| work(database.insert(opened))),
        };
        *needs_reopening = outcome.is_err();
        *is_suspect |= outcome.is_err();
        outcome
    }

    /// After a fault, fails until a write works again. Says whether there was a fault.
    pub fn check(&self) -> Result<bool, Error> {
        if !std::mem::take(&mut lock(&self.open).is_suspect) {
            return Ok(false);
        }
        self.with(|database| {
            let transaction = database.begin_write()?;
            transaction.open_table(META)?.insert("version", self.version)?;
            transaction.commit()?;
            Ok(true)
        })
    }
}

fn open(path: &Path) -> Result<Database, Error> {
    Ok(Database::builder().set_cache_size(1 << 20).set_check_integrity_on_open(true).open(path)?)
}

/// Made under another name, so that a crash now does not look like damage later.
fn create(
    path: &Path,
    version: u32,
    make_tables: impl FnOnce(&WriteTransaction) -> Result<(), Error>,
) -> Result<(), Error> {
    let (dir, name) = (path.parent().unwrap_or(path), path.file_name().unwrap_or_default());
    DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
    let draft = dir.join(format!(".{}.{}", name.display(), std::process::id()));
    File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
    let database = Database::create(&draft)?;
    let transaction = database.begin_write()?;
    transaction.open_table(META)?.insert("version", version)?;
    make_tables(&transaction)?;
    transaction.commit()?;
    drop(database);
    std::fs::rename(&draft, path)?;
    Ok(File::open(dir)?.sync_all()?)
}
