//! A folder of `tests/compat/samples`: what one release wrote, or was seen to do.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use serde_json::Value;

use super::formats;
use super::release::Release;
use crate::support::{Host, Scene, root};

/// The part of a sample that is copied from and to a test's working directory.
const FILES: &str = "files";
const LARGEST_PLAIN_BINARY: usize = 4096;

pub struct Sample {
    pub release: Release,
    /// The release's while the sample is recorded, and today's while it is checked.
    pub executable: PathBuf,
    dir: PathBuf,
}

/// Checks each release's sample of this name. Under `tests/compat/record` it records one instead.
pub fn guard(name: &str, record: fn(&Sample), check: fn(&Sample)) {
    if let Ok(commit) = env::var("RECORD_COMMIT") {
        let sample = Sample::new(Release { commit }, name, env::var("RECORD_HOST").unwrap());
        return sample.record_unless_present(record);
    }
    for release in Release::all() {
        let sample = Sample::new(release, name, env!("CARGO_BIN_EXE_host"));
        if sample.dir.exists() {
            eprintln!("checking {}", sample.dir.display());
            check(&sample);
        } else {
            assert!(formats::is_newer_than(&sample.release, name), "{}", sample.absence());
        }
    }
}

impl Sample {
    fn new(release: Release, name: &str, executable: impl Into<PathBuf>) -> Self {
        let dir = root().join("tests/compat/samples").join(release.id()).join(name);
        Self { release, executable: executable.into(), dir }
    }

    /// Into a draft first, so that a failure leaves no half of a sample.
    fn record_unless_present(mut self, record: fn(&Self)) {
        if self.dir.exists() {
            return;
        }
        let draft = tempfile::tempdir_in(self.dir.parent().unwrap()).unwrap();
        let place = std::mem::replace(&mut self.dir, draft.path().join("sample"));
        record(&self);
        fs::rename(self.dir, place).unwrap();
    }

    fn absence(&self) -> String {
        format!("{} is missing; tests/compat/record makes it", self.dir.display())
    }

    pub fn host(&self, scene: &Scene, args: &[&str]) -> Host {
        Host::new(&self.executable, &scene.path("")).args(args)
    }

    /// A name for a connector or a topic, which no other test or release has.
    pub fn unique(&self, name: &str) -> String {
        format!("compat-{}-{name}", self.release.id())
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let (content, path) = (content.as_ref(), self.dir.join(name));
        let text = String::from_utf8_lossy(content);
        for local in [root(), env::temp_dir(), env::home_dir().unwrap()] {
            assert!(!text.contains(&format!("{}/", local.display())), "{name} names {local:?}");
        }
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        if content.len() > LARGEST_PLAIN_BINARY && content.contains(&0) {
            let file = fs::File::create(path.with_added_extension("gz")).unwrap();
            let mut packed = GzEncoder::new(file, Compression::best());
            packed.write_all(content).unwrap();
            packed.finish().unwrap();
        } else {
            fs::write(path, content).unwrap();
        }
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        let path = self.dir.join(name);
        let Ok(packed) = fs::File::open(path.with_added_extension("gz")) else {
            return fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        };
        let mut content = Vec::new();
        GzDecoder::new(packed).read_to_end(&mut content).unwrap();
        content
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn write_json(&self, name: &str, value: &Value) {
        self.write(name, format!("{value:#}\n"));
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// Keeps these files and folders of the scene.
    pub fn save(&self, scene: &Scene, names: &[&str]) {
        for file in names.iter().flat_map(|name| files_under(&scene.path(name))) {
            let name = file.strip_prefix(scene.path("")).unwrap().display();
            self.write(&format!("{FILES}/{name}"), fs::read(&file).unwrap());
        }
    }

    pub fn restore(&self, scene: &Scene) {
        let dir = self.dir.join(FILES);
        for file in files_under(&dir) {
            let name = file.strip_prefix(&dir).unwrap().to_str().unwrap();
            let name = name.strip_suffix(".gz").unwrap_or(name);
            scene.write(name, self.read(&format!("{FILES}/{name}")));
        }
    }
}

fn files_under(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files_under(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.into()],
    }
}

/// Those that need a server too, so that a run without servers notices.
#[test]
fn every_release_has_a_sample_of_each_format_that_it_stored() {
    for release in Release::all() {
        for name in formats::samples_of(&release) {
            let sample = Sample::new(release.clone(), name, "");
            assert!(sample.dir.exists(), "{}", sample.absence());
        }
    }
}
