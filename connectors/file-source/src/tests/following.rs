use super::*;

fn follow(fixture: &Fixture) -> SourceDriver<FileSource> {
    fixture.open(json!({ "keepFile": true }))
}

#[test]
fn a_half_written_line_waits_for_its_end() {
    let fixture = Fixture::new();
    let mut source = follow(&fixture);
    fixture.append("log", "one\ntw");
    fixture.set_age("log", 60);
    assert_eq!(poll(&mut source), ["one"]);
    assert_eq!(poll(&mut source), NONE);
    fixture.append("log", "o\n");
    assert_eq!(poll(&mut source), ["two"]);
}

#[test]
fn a_late_line_end_is_not_an_empty_line() {
    let fixture = Fixture::new();
    fixture.append("log", "one");
    assert_eq!(poll(&mut follow(&fixture)), NONE);
    assert_eq!(fixture.run(json!({})).unwrap(), ["one"]);
    fixture.append("log", "\r\n\ntwo\n");
    assert_eq!(fixture.run(json!({})).unwrap(), ["", "two"]);
}

#[test]
fn a_restart_repeats_what_was_not_delivered_under_the_same_ids() {
    for content in [numbered(20_000).into_bytes(), gzip(numbered(20_000))] {
        let fixture = Fixture::new();
        fixture.append("log", content);
        let mut crashed = follow(&fixture);
        let first = pass(&mut crashed);
        crashed.deliver(2).unwrap();
        assert!(lines(&first).iter().eq(numbered(20_000).lines()));

        let mut restarted = follow(&fixture);
        let again = pass(&mut restarted);
        assert!(!lines(&again).is_empty() && lines(&again) == lines(&first[2..]));
        assert!(ids(&again) == ids(&first[2..]));
        restarted.deliver_all().unwrap();
        fixture.set_age("log", 5);
        assert_eq!(poll(&mut follow(&fixture)), NONE);
    }
}

#[test]
fn a_file_that_grows_before_its_first_checkpoint_keeps_its_ids() {
    let fixture = Fixture::new();
    fixture.append("log", "one\n");
    let first = ids(&pass(&mut follow(&fixture)));
    fixture.append("log", "two\n");
    assert_eq!(ids(&pass(&mut follow(&fixture)))[..1], first);
}

#[test]
fn rotation_loses_and_repeats_nothing() {
    type Rotate = fn(&Fixture);
    let by_rename: Rotate = |fixture| fixture.rename("app.log", "app.log.1");
    let by_copy: Rotate = |fixture| {
        fs::copy(fixture.path("app.log"), fixture.path("app-20260101.log")).unwrap();
        fs::write(fixture.path("app.log"), "").unwrap();
    };
    let by_compression: Rotate = |fixture| {
        fixture.append("app.log.1.gz", gzip(fs::read(fixture.path("app.log")).unwrap()));
        fs::remove_file(fixture.path("app.log")).unwrap();
    };
    for rotate in [by_rename, by_copy, by_compression] {
        for (filter, restarts) in
            [(".*", false), (".*", true), (r"app\.log", false), (r"app\.log", true)]
        {
            let fixture = Fixture::new();
            let config = json!({ "keepFile": true, "fileFilter": filter });
            let mut source = fixture.open(config.clone());
            fixture.append("app.log", "old 1\n");
            let before = pass(&mut source);
            source.deliver_all().unwrap();
            fixture.append("app.log", "old 2\n");
            rotate(&fixture);
            fixture.append("app.log", "new 1, and longer than the old file\n");
            if restarts {
                source = fixture.open(config);
            }
            let after = pass(&mut source);
            assert_eq!(lines(&after), ["old 2", "new 1, and longer than the old file"]);
            let partition = before[0].get(0).unwrap().partition();
            let places = after.iter().flatten().map(|r| (r.partition() == partition, r.sequence()));
            assert!(places.eq([(true, Some(2)), (false, Some(1))]));
            assert_eq!(poll(&mut source), NONE);
        }
    }
}

#[test]
fn a_rotated_files_unended_line_is_read_once_the_file_is_still() {
    let fixture = Fixture::new();
    let mut source = follow(&fixture);
    fixture.append("app.log", "one\ntwo");
    fixture.set_age("app.log", 60);
    assert_eq!(poll(&mut source), ["one"]);
    fixture.rename("app.log", "app.log.1");
    assert_eq!(poll(&mut source), ["two"]);
}

#[test]
fn a_truncated_file_starts_again_even_with_the_same_first_lines() {
    let fixture = Fixture::new();
    let mut source = follow(&fixture);
    let header = numbered(50);
    fixture.append("log", format!("{header}old\n"));
    assert_eq!(poll(&mut source).len(), 51);
    fs::write(fixture.path("log"), format!("{header}new\nnewer\n")).unwrap();
    assert_eq!(poll(&mut source).len(), 52);
}

#[test]
fn truncation_in_the_middle_of_a_read_gives_no_fragment() {
    let fixture = Fixture::new();
    fixture.append("log", numbered(30_000));
    let mut source = follow(&fixture);
    source.read().unwrap();
    fs::write(fixture.path("log"), "fresh text\n".repeat(150_000)).unwrap();
    let rest = lines(&source.read_available().unwrap());
    assert_eq!(rest.iter().filter(|line| *line == "fresh text").count(), 150_000);
    assert!(rest.iter().all(|line| line == "fresh text" || line.ends_with("several chunks")));
}

#[test]
fn another_file_with_the_same_short_start_is_read_in_full() {
    let fixture = Fixture::new();
    let mut source = follow(&fixture);
    fixture.append("monday.csv", "id,name\n");
    assert_eq!(poll(&mut source), ["id,name"]);
    fs::remove_file(fixture.path("monday.csv")).unwrap();
    fixture.append("tuesday.csv", "id,name\n1,a\n");
    assert_eq!(poll(&mut source), ["id,name", "1,a"]);
    poll(&mut source);
    assert_eq!(penstock_sdk::state::keys("").unwrap().len(), 1);
}

#[test]
fn a_half_written_gzip_file_is_picked_up_where_it_stopped() {
    let fixture = Fixture::new();
    let mut source = follow(&fixture);
    let whole = gzip(numbered(3000));
    let mut seen = Vec::new();
    for part in [&whole[..12], &whole[12..whole.len() / 2], &whole[whole.len() / 2..]] {
        fixture.append("in.gz", part);
        seen.extend(poll(&mut source));
    }
    assert!(seen.iter().eq(numbered(3000).lines()));
}

#[test]
fn a_checkpoint_of_another_version_is_never_a_restart_from_zero() {
    let fixture = Fixture::new();
    penstock_sdk::state::set("file/x", r#"{"version":"2"}"#).unwrap();
    assert!(fixture.run(json!({})).unwrap_err().message().contains("newer version"));
}
