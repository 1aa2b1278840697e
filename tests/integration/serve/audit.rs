//! Refused logins, and an audit log that is rotated or cannot be written.

use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use serde_json::{Value, json};

use super::rig::{Worker, audited, hang_up, hs256, serve, with_tokens};
use crate::support::{Host, Scene, guest, wait_until};

const LOG: &str = "penstock-state/audit.jsonl";

fn log_in_wrongly(worker: &Worker, more_headers: &str) -> String {
    let token = hs256("another key", json!({"sub": "root"}));
    let headers = format!("Authorization: Bearer {token}\r\n{more_headers}");
    worker.send("GET", "/metrics", &headers, b"").is(401);
    token
}

/// Leaves one line in the audit log, and changes nothing else.
fn be_denied(worker: &Worker, role: &str) {
    worker.call(role, "DELETE", "sinks/a/b/c").is(401);
}

fn roles(scene: &Scene) -> Vec<Value> {
    audited(scene, "change").iter().map(|line| line["role"].clone()).collect()
}

#[test]
fn a_refused_login_is_logged_with_its_cause_and_address_at_a_bounded_rate() {
    let scene = Scene::new();
    let worker = Worker::start(serve(&scene, with_tokens(json!({}))));
    let token = log_in_wrongly(&worker, "X-Forwarded-For: 192.0.2.1\r\n");
    let mut first = audited(&scene, "login").remove(0);
    first["time"].take();
    let cause = "the credentials were refused: the token's signature is wrong";
    let expected = json!({"version": 1, "time": null, "event": "login", "address": "127.0.0.1",
        "cause": cause, "count": 1, "outcome": "denied"});
    assert_eq!(first, expected);
    (0..120).for_each(|_| drop(log_in_wrongly(&worker, "")));
    let lines = audited(&scene, "login");
    assert!(lines.len() <= 6 && lines.iter().any(|line| line["count"] == 10), "{lines:?}");
    let outcome = worker.process.stop(Signal::TERM).never_shows(&token);
    outcome.logs(&format!("a login from 127.0.0.1 was refused: {cause}"));
    assert!(scene.files_holding(&token).is_empty());

    let scene = Scene::new();
    let settings = with_tokens(json!({"webServiceTrustXForwardedFor": true}));
    let worker = Worker::start(serve(&scene, settings));
    for host in 1..200 {
        log_in_wrongly(&worker, &format!("X-Forwarded-For: 192.0.2.{host}, 192.0.2.254\r\n"));
    }
    let lines = audited(&scene, "login");
    assert_eq!(lines[0]["address"], "192.0.2.1");
    assert!(lines.len() < 70 && lines.iter().any(|line| line["address"] == "(others)"));
}

#[test]
fn a_renamed_audit_log_is_made_again_with_or_without_a_signal() {
    let scene = Scene::new();
    let worker = Worker::start(serve(&scene, with_tokens(json!({}))));
    be_denied(&worker, "first");
    std::fs::rename(scene.path(LOG), scene.path("audit.1")).unwrap();
    be_denied(&worker, "second");
    assert_eq!(roles(&scene), ["second"]);

    std::fs::rename(scene.path(LOG), scene.path("audit.2")).unwrap();
    hang_up(&worker.process);
    wait_until("there is a new file", || scene.path(LOG).exists());
    be_denied(&worker, "third");
    assert_eq!(roles(&scene), ["third"]);
    worker.process.stop(Signal::TERM).exits(0);
}

#[test]
fn a_run_opens_its_audit_log_again_on_sighup_and_goes_on() {
    let scene = Scene::new();
    scene.write("out/keep", "");
    let sink = guest("journal_sink");
    let mut run =
        scene.host(&["run", &sink, "--allow-write", "out", "--audit-log", "audit"]).spawn();
    run.send("before\n");
    run.wait_until("it writes", |_| scene.read("out/journal").contains("before"));
    std::fs::rename(scene.path("audit"), scene.path("audit.1")).unwrap();
    hang_up(&run);
    run.wait_until("there is a new file", |_| scene.path("audit").exists());
    run.send("after\n");
    run.finish().exits(0);
    assert!(scene.read("out/journal").contains("after"));
}

#[test]
fn the_audit_log_says_what_it_lost_once_there_is_room_again() {
    let scene = Scene::new();
    scene.write("worker.json", with_tokens(json!({})).to_string());
    // With this signal ignored, a limit on the size of files acts as a full disk does.
    let script = "trap '' XFSZ; exec \"$0\" serve worker.json --port 0";
    let command = Host::new("/bin/sh", &scene.path("."));
    let worker = Worker::start(command.args(&["-c", script, env!("CARGO_BIN_EXE_host")]));
    let limit = |current| {
        let id = Pid::from_raw(worker.process.id() as i32);
        prlimit(id, Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    };
    be_denied(&worker, "before");
    limit(Some(scene.read(LOG).len() as u64 + 20));
    ["torn", "lost"].into_iter().for_each(|role| be_denied(&worker, role));
    limit(None);
    be_denied(&worker, "after");
    assert_eq!(roles(&scene), ["before", "after"]);
    assert_eq!(audited(&scene, "lost")[0]["count"], 2);
    assert_eq!(scene.read(LOG).lines().count(), 4);
    worker.process.stop(Signal::TERM).logs("events are being lost").logs("is written again");
}
