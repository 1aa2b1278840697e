//! The catalog of a worker with no broker: a redb file, and a folder of components.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use penstock_bus::local::DatabaseFile;
use redb::{ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};

pub const FILE_NAME: &str = "connectors.redb";
pub const COMPONENTS: &str = "components";
const FORMAT_VERSION: u32 = 1;
const ENTRIES: TableDefinition<&str, &[u8]> = TableDefinition::new("entries");

pub struct FileStore {
    pub file: DatabaseFile,
    components: PathBuf,
}

impl FileStore {
    pub fn open(dir: &Path) -> anyhow::Result<Self> {
        let path = dir.join(FILE_NAME);
        let file = open_file(path.clone()).with_context(|| path.display().to_string())?;
        let components = dir.join(COMPONENTS);
        fs::create_dir_all(&components)?;
        Ok(Self { file, components })
    }

    pub fn entries(&self) -> anyhow::Result<Vec<Vec<u8>>> {
        Ok(self.file.with(|database| {
            let table = database.begin_read()?.open_table(ENTRIES)?;
            table.iter()?.map(|row| Ok(row?.1.value().to_vec())).collect()
        })?)
    }

    pub fn put(&self, name: &str, entry: &[u8]) -> anyhow::Result<()> {
        Ok(self.file.with(|database| {
            let transaction = database.begin_write()?;
            transaction.open_table(ENTRIES)?.insert(name, entry)?;
            Ok(transaction.commit()?)
        })?)
    }

    pub fn put_component(&self, digest: &str, bytes: &[u8]) -> anyhow::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(&self.components)?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(self.component_path(digest))?;
        Ok(File::open(&self.components)?.sync_all()?)
    }

    pub fn component_path(&self, digest: &str) -> PathBuf {
        self.components.join(format!("{}.wasm", digest.replace(':', "-")))
    }
}

fn open_file(path: PathBuf) -> anyhow::Result<DatabaseFile> {
    let make_table = |tables: &WriteTransaction| Ok(tables.open_table(ENTRIES).map(drop)?);
    let file = match DatabaseFile::open(path, FORMAT_VERSION, make_table) {
        Err(redb::Error::DatabaseAlreadyOpen) => {
            bail!("another worker is using it; stop that one, or give each its own --state-dir")
        }
        other => other.context("it cannot be opened; if it is damaged, restore it")?,
    };
    let version = file.version;
    ensure!(version == FORMAT_VERSION, "it has format {version}, which needs a newer Penstock");
    Ok(file)
}
