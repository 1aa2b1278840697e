use std::fs::{self, File};
use std::path::PathBuf;

use penstock_sdk::ErrorKind;
use penstock_sdk::testing::{FakeHost, SinkDriver, assert_settings_page, batch_of, json};

use super::*;

struct Fixture {
    host: FakeHost,
    directory: tempfile::TempDir,
    path: PathBuf,
}

impl Fixture {
    fn holding(text: impl AsRef<[u8]>) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("out.txt");
        fs::write(&path, text).unwrap();
        Self { host: FakeHost::new(), directory, path }
    }

    fn open(&self, multiline: bool) -> Result<SinkDriver<FileSink>> {
        self.host.open_sink(json!({ "path": self.path, "multiline": multiline }))
    }

    /// Leaves things as a crash does when only `size` bytes of the file got written.
    fn crash_writing(&self, values: [&str; 2], multiline: bool, size: u64) {
        self.open(multiline).unwrap().write(&batch_of(values)).unwrap();
        File::options().write(true).open(&self.path).unwrap().set_len(size).unwrap();
    }

    fn write(&self, value: &str, multiline: bool) -> String {
        let mut sink = self.open(multiline).unwrap();
        assert!(sink.write(&batch_of([value])).unwrap().is_empty());
        sink.close().unwrap();
        fs::read_to_string(&self.path).unwrap()
    }
}

#[test]
fn each_record_is_a_line_and_a_line_break_is_rejected() {
    let fixture = Fixture::holding("");
    let mut batch = batch_of(["a", "b\nc", "", "d\re"]);
    batch.push();
    let mut sink = fixture.open(false).unwrap();
    let failures = sink.write(&batch).unwrap();
    sink.close().unwrap();
    assert_eq!(failures.iter().map(|(index, _)| index).collect::<Vec<_>>(), [1, 3]);
    assert_eq!(fs::read_dir(&fixture.directory).unwrap().count(), 1);
    assert_eq!(fixture.write("f\ng", true), "a\n\n\nf\ng\n");
}

#[test]
fn a_foreign_last_line_is_kept_apart() {
    assert_eq!(Fixture::holding("theirs").write("ours", false), "theirs\nours\n");
    assert_eq!(Fixture::holding("theirs\r\n").write("ours", false), "theirs\r\nours\n");
    assert_eq!(Fixture::holding("\u{feff}").write("ours", false), "\u{feff}ours\n");
}

#[test]
fn a_crash_at_any_byte_leaves_whole_lines() {
    for size in 6..=15 {
        let fixture = Fixture::holding("theirs");
        fixture.crash_writing(["one", "two"], false, size);
        let kept = match size {
            ..=7 => "",
            8..=11 => "one\n",
            _ => "one\ntwo\n",
        };
        assert_eq!(fixture.write("next", false), format!("theirs\n{kept}next\n"), "{size}");
    }
}

#[test]
fn a_torn_record_of_several_lines_is_finished() {
    let fixture = Fixture::holding("");
    fixture.crash_writing(["a\nb", "c"], true, 2);
    assert_eq!(fixture.write("next", true), "a\nb\nc\nnext\n");
}

#[test]
fn text_written_by_others_after_a_crash_is_untouched() {
    let fixture = Fixture::holding("");
    fixture.crash_writing(["one", "two"], false, 0);
    fs::write(&fixture.path, "note").unwrap();
    assert_eq!(fixture.write("next", false), "note\nnext\n");
}

#[test]
fn a_half_written_journal_is_ignored_and_a_foreign_one_is_kept() {
    let fixture = Fixture::holding("");
    let journal = fixture.directory.path().join(".out.txt.journal");
    fixture.crash_writing(["one", "two"], false, 0);
    let whole = fs::read(&journal).unwrap();
    for length in 0..whole.len() {
        fs::write(&journal, &whole[..length]).unwrap();
        fixture.open(false).unwrap().close().unwrap();
    }
    assert_eq!(fs::read(&fixture.path).unwrap(), b"");
    fs::write(&journal, "dear diary").unwrap();
    assert!(fixture.open(false).err().unwrap().message().contains("not a journal"));
    assert_eq!(fs::read(&journal).unwrap(), b"dear diary");
}

#[test]
fn a_file_that_was_moved_away_is_made_again() {
    let fixture = Fixture::holding("");
    let mut sink = fixture.open(false).unwrap();
    sink.write(&batch_of(["one"])).unwrap();
    fs::rename(&fixture.path, fixture.directory.path().join("old")).unwrap();
    sink.write(&batch_of(["two"])).unwrap();
    assert_eq!(fs::read(&fixture.path).unwrap(), b"two\n");
}

#[test]
fn an_unfit_file_or_a_second_writer_is_bad_config() {
    let refusal = |fixture: &Fixture| {
        let error = fixture.open(false).err().unwrap();
        assert_eq!((error.kind(), error.field()), (ErrorKind::BadConfig, Some("path")));
        error.to_string()
    };
    let mut fixture = Fixture::holding(b"\xff\xfea\0");
    assert!(refusal(&fixture).contains("UTF-16"));
    fixture.path = fixture.directory.path().into();
    assert!(refusal(&fixture).contains("not a regular file"));
    fixture.host.set_instance(0, 2);
    assert!(refusal(&fixture).contains("`parallelism`"));
}

#[test]
fn the_settings_page_matches_the_schema() {
    assert_settings_page::<Config>("../../docs/connectors/file-sink.md");
}
