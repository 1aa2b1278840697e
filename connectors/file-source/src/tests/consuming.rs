use super::*;

fn drop_in(fixture: &Fixture, name: &str, text: &str) {
    fixture.append(name, text);
    fixture.set_age(name, 60);
}

#[test]
fn a_file_is_deleted_only_after_its_last_line_is_delivered() {
    let fixture = Fixture::new();
    drop_in(&fixture, "in", &numbered(10_000));
    let mut source = fixture.open(json!({}));
    let readings = pass(&mut source).iter().filter(|batch| !batch.is_empty()).count();
    source.deliver(readings - 1).unwrap();
    assert_eq!(lines(&pass(&mut source)), NONE);
    assert_eq!(fixture.names(), ["in"]);
    source.deliver_all().unwrap();
    assert_eq!(fixture.names(), NONE);
    assert_eq!(penstock_sdk::state::keys("").unwrap(), NONE);
}

#[test]
fn a_file_that_grew_after_it_was_read_stays_until_the_rest_is_delivered() {
    let fixture = Fixture::new();
    drop_in(&fixture, "in", "one\n");
    let mut source = fixture.open(json!({}));
    assert_eq!(lines(&pass(&mut source)), ["one"]);
    drop_in(&fixture, "in", "two\n");
    source.deliver_all().unwrap();
    assert_eq!(fixture.names(), ["in"]);
    assert_eq!(poll(&mut source), ["two"]);
    assert_eq!(fixture.names(), NONE);
}

#[test]
fn a_file_rewritten_with_a_different_middle_is_read_again_before_it_goes() {
    let fixture = Fixture::new();
    let around = numbered(50);
    drop_in(&fixture, "in", &format!("{around}old\n{around}"));
    let mut source = fixture.open(json!({}));
    pass(&mut source);
    fs::write(fixture.path("in"), format!("{around}new\n{around}")).unwrap();
    fixture.set_age("in", 30);
    source.deliver_all().unwrap();
    assert!(poll(&mut source).contains(&"new".into()));
}

#[test]
fn a_file_still_being_written_keeps_its_last_line_and_its_place() {
    let fixture = Fixture::new();
    fixture.append("in", "one\ntw");
    let soon = SystemTime::now() + Duration::from_millis(900);
    File::open(fixture.path("in")).unwrap().set_modified(soon).unwrap();
    let mut source = fixture.open(json!({}));
    assert_eq!(poll(&mut source), ["one"]);
    drop_in(&fixture, "in", "o");
    assert_eq!(poll(&mut source), ["two"]);
    assert_eq!(fixture.names(), NONE);
}

#[test]
fn a_file_delivered_but_not_yet_deleted_is_deleted_after_a_restart() {
    let fixture = Fixture::new();
    drop_in(&fixture, "in", "one\n");
    assert_eq!(fixture.run(json!({})).unwrap(), ["one"]);
    assert_eq!(poll(&mut fixture.open(json!({}))), NONE);
    assert_eq!(fixture.names(), NONE);
}

#[test]
fn the_same_file_dropped_twice_is_read_twice_and_no_renamed_file_is_overwritten() {
    let fixture = Fixture::new();
    let mut source = fixture.open(json!({ "processedFileSuffix": ".done" }));
    let mut seen = Vec::new();
    for _ in 0..2 {
        drop_in(&fixture, "in", "same");
        seen.extend(ids(&pass(&mut source)));
        source.deliver_all().unwrap();
    }
    assert!(seen.len() == 2 && seen[0] != seen[1]);
    assert_eq!(fixture.names(), ["in.1.done", "in.done"]);
    assert_eq!(poll(&mut source), NONE);
}
