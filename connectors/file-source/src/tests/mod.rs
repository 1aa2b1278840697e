mod consuming;
mod following;
mod formats;
mod selection;

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use penstock_sdk::testing::{FakeHost, SourceDriver, json, values_of};
use penstock_sdk::{Batch, Result};
use serde_json::Value;

use crate::FileSource;

struct Fixture {
    host: FakeHost,
    directory: tempfile::TempDir,
}

impl Fixture {
    fn new() -> Self {
        Self { host: FakeHost::new(), directory: tempfile::tempdir().unwrap() }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    fn append(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        let mut file = File::options().create(true).append(true).open(self.path(name)).unwrap();
        file.write_all(bytes.as_ref()).unwrap();
    }

    fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    fn set_age(&self, name: &str, seconds: u64) {
        let time = SystemTime::now() - Duration::from_secs(seconds);
        File::open(self.path(name)).unwrap().set_modified(time).unwrap();
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.directory.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn try_open(&self, mut config: Value) -> Result<SourceDriver<FileSource>> {
        config["inputDirectory"] = json!(self.directory.path());
        self.host.open_source(config)
    }

    fn open(&self, config: Value) -> SourceDriver<FileSource> {
        self.try_open(config).unwrap()
    }

    /// A whole run that keeps its files: every line, or the error that stopped it.
    fn run(&self, mut config: Value) -> Result<Vec<String>> {
        (config["follow"], config["keepFile"]) = (json!(false), json!(true));
        let mut source = self.try_open(config)?;
        let batches = source.read_available()?;
        source.deliver_all()?;
        source.read()?;
        Ok(lines(&batches))
    }
}

/// Makes a pass without waiting for the polling interval. Delivers nothing.
fn pass(source: &mut SourceDriver<FileSource>) -> Vec<Batch> {
    source.source().next_pass = Some(Instant::now());
    source.read_available().unwrap()
}

/// Makes a pass and delivers it.
fn poll(source: &mut SourceDriver<FileSource>) -> Vec<String> {
    let batches = pass(source);
    source.deliver_all().unwrap();
    lines(&batches)
}

fn lines(batches: &[Batch]) -> Vec<String> {
    batches.iter().flat_map(values_of).collect()
}

fn ids(batches: &[Batch]) -> Vec<String> {
    batches.iter().flatten().map(|record| record.id().unwrap().to_owned()).collect()
}

fn numbered(count: usize) -> String {
    (1..=count)
        .map(|number| format!("line {number} of a file that spans several chunks\n"))
        .collect()
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

const NONE: [&str; 0] = [];

#[test]
fn the_settings_page_matches_the_schema() {
    let page = "../../docs/connectors/file-source.md";
    penstock_sdk::testing::assert_settings_page::<crate::Config>(page);
}
