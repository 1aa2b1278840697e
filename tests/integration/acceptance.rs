//! `host test`: what must pass it, and a flaw for each check that must not.

use serde_json::{Value, json};

use crate::http_sink::Server;
use crate::support::{Host, Outcome, Scene, guest};

const PASSWORD: &str = "correct-horse-battery";

fn test(scene: &Scene, connector: &str, config: Value, flags: &[&str]) -> Outcome {
    let config = config.to_string();
    let args = ["test", connector, "--config", &config, "--secret", "PASSWORD", "--records", "400"];
    scene.host(&args).args(flags).env("PASSWORD", PASSWORD).run().never_shows(PASSWORD)
}

fn sink(flaw: &str, flags: &[&str]) -> Outcome {
    let config = json!({ "flaw": flaw, "password": "${PASSWORD}" });
    test(&Scene::new(), &guest("flawed_sink"), config, flags)
}

fn source(flaw: &str, queue: bool) -> Outcome {
    let config = json!({ "flaw": flaw, "queue": queue, "count": 200 });
    test(&Scene::new(), &guest("flawed_source"), config, &[])
}

fn checks<'a>(outcome: &'a Outcome, verdict: &str) -> Vec<&'a str> {
    let lines = outcome.stdout.lines().filter_map(|line| line.strip_prefix(verdict));
    lines.map(|line| line.split_whitespace().next().unwrap()).collect()
}

#[track_caller]
fn passes_all(outcome: Outcome) -> Outcome {
    let others = [checks(&outcome, "FAIL"), checks(&outcome, "skip")].concat();
    assert!(others.is_empty(), "{}{}", outcome.stdout, outcome.log);
    outcome.exits(0).logs("warning: this test writes").logs("to the configured system")
}

#[track_caller]
fn fails_only(check: &str, detail: &str, outcome: Outcome) -> Outcome {
    assert_eq!(checks(&outcome, "FAIL"), [check], "{}{}", outcome.stdout, outcome.log);
    outcome.exits(1).prints(detail)
}

#[test]
fn the_generator_passes() {
    let config = json!({ "sleepBetweenMessages": 1 });
    passes_all(test(&Scene::new(), "data-generator-source", config, &[]));
}

#[test]
fn hello_source_passes_unless_it_is_told_to_say_a_secret() {
    test(&Scene::new(), "hello-source", json!({}), &[]).exits(0).prints("skip memory");
    let outcome = test(&Scene::new(), "hello-source", json!({ "message": "${PASSWORD}" }), &[]);
    fails_only("secrets", "in a record", outcome);
}

#[test]
fn file_source_passes_whether_it_keeps_or_deletes_its_input() {
    let lines: String = (0..8000).map(|number| format!("{number:01000}\n")).collect();
    for keep in [true, false] {
        let scene = Scene::new();
        let input = scene.write("in/lines", &lines);
        let config = json!({ "inputDirectory": "in", "keepFile": keep, "follow": keep });
        let outcome = scene.host(&["test", "file-source", "--config", &config.to_string()]).run();
        outcome.exits(0).prints("ok   resume").prints("ok   memory").prints("skip secrets");
        assert_eq!(input.exists(), keep);
    }
}

#[test]
fn nothing_is_consumed_once_the_report_cannot_be_printed() {
    let scene = Scene::new();
    let input = scene.write("in/lines", "one\n");
    let script = r#"exec "$0" test file-source --config 'inputDirectory: in' >/dev/full"#;
    let shell = Host::new("/bin/sh", &scene.path(""));
    shell.args(&["-c", script, env!("CARGO_BIN_EXE_host")]).run().exits(1).logs("No space left");
    assert!(input.exists());
}

#[test]
fn file_sink_passes_and_is_really_written_to() {
    let scene = Scene::new();
    let config = json!({ "path": "out/lines" });
    passes_all(test(&scene, "file-sink", config, &["--sample", "mine-{n}"]));
    let written = scene.read("out/lines");
    assert!(written.lines().filter(|line| line.starts_with("mine-1")).count() > 400);
    assert!(written.lines().any(|line| line.len() == 5 << 20));
    assert_eq!(std::fs::read_dir(scene.path("out")).unwrap().count(), 1);
}

#[test]
fn http_sink_passes() {
    let server = Server::answering(|_, _| "200 OK".into());
    let headers = json!({ "Authorization": "Bearer ${PASSWORD}" });
    let config = json!({ "url": server.url() + "/events", "headers": headers });
    passes_all(test(&Scene::new(), "http-sink", config, &[]));
    assert!(server.requests().len() > 400);
}

#[test]
fn a_sink_may_reject_with_a_reason() {
    let outcome = passes_all(sink("none", &["--bad-config", r#"{"lanes": 0}"#]));
    assert_eq!(
        checks(&outcome, "ok").join(" "),
        "schema open bad-config ordinary empty null binary large repeated memory secrets access close"
    );
    outcome.prints("3 written, 1 rejected: not text");
}

#[test]
fn a_source_may_resume_by_checkpoint_or_by_acknowledgement() {
    passes_all(source("none", false));
    passes_all(source("none", true));
}

#[test]
fn an_invalid_schema_fails() {
    fails_only("schema", "pattern", Scene::new().host(&["test", &guest("bad_schema")]).run());
}

#[test]
fn a_bad_config_that_is_not_refused_cleanly_fails() {
    fails_only("bad-config", "`lanes` set to 0: `open` trapped", sink("panics-at-config", &[]))
        .logs("no lanes");
    fails_only("bad-config", "unavailable, not bad config", sink("calls-config-an-outage", &[]));
    let bad = ["--bad-config", "lanes: 0"];
    fails_only("bad-config", "it accepted --bad-config", sink("accepts-any-config", &bad));
}

#[test]
fn a_sink_that_cannot_cope_fails() {
    fails_only("ordinary", "with --sample", sink("rejects-all", &[]));
    fails_only("empty", "trapped", sink("panics-at-empty", &[]));
    fails_only("null", "trapped", sink("panics-at-null", &[]));
    fails_only("binary", "gave no reason", sink("rejects-silently", &[]));
    fails_only("large", "too long", sink("dies-at-large", &[]));
    fails_only("repeated", "duplicate key", sink("dies-at-repeat", &[]));
}

#[test]
fn a_sink_that_retries_for_ever_fails() {
    let outcome = sink("retries-binary", &["--stall-after", "10s"]);
    fails_only("binary", "neither wrote nor rejected", outcome);
}

#[test]
fn a_source_that_loses_its_place_fails() {
    fails_only("resume", "a gap: 1 of", source("skips-one", false));
    fails_only("resume", "a gap", source("acknowledges-early", true));
    fails_only("resume", "starts again", source("starts-over", false));
}

#[test]
fn a_source_with_nothing_to_read_does_not_pass() {
    let outcome = test(&Scene::new(), &guest("flawed_source"), json!({ "count": 0 }), &[]);
    fails_only("resume", "put some in its system", outcome);
}

#[test]
fn a_leaked_secret_fails() {
    fails_only("secrets", "in its log", sink("logs-secret", &[]));
    fails_only("secrets", "in a record", source("secret-in-record", false));
    fails_only("secrets", "in its state", source("secret-in-state", false));
}

#[test]
fn ungranted_access_fails() {
    fails_only("access", "not granted", sink("reads-ungranted", &[]))
        .logs("--allow-read ungranted");
}

#[test]
fn growing_memory_fails() {
    fails_only("memory", "keeps growing", sink("leaks", &[]));
    fails_only("memory", "keeps growing", source("leaks", false));
}

#[test]
fn a_bad_close_fails() {
    let outcome = sink("hangs-at-close", &["--drain-timeout", "1s"]);
    fails_only("close", "within --drain-timeout 1s", outcome);
    fails_only("close", "`close` trapped", sink("panics-at-close", &[]));
}

#[test]
fn a_fault_in_the_arguments_is_no_verdict() {
    let scene = Scene::new();
    let refused = test(&scene, &guest("flawed_sink"), json!({ "lanes": 0 }), &[]);
    assert_eq!(refused.exits(2).logs("`lanes`: must be at least 1").stdout, "");
    scene.host(&["test", "file-sink", "http-sink"]).run().exits(2).logs("one connector");
    sink("none", &["--bad-config", "{"]).exits(2).logs("--bad-config");
}
