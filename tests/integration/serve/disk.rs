//! A worker with no broker loses nothing to a disk that fails, or to a sink that is refused.

use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use serde_json::json;

use super::rig::{Worker, counter, file_sink, merged, numbers_in};
use crate::support::{Host, Scene, wait_until};

const SOURCE: &str = "sources/public/default/in";
const SINK: &str = "sinks/public/default/out";

#[test]
fn writes_that_fail_show_in_health_and_heal() {
    let scene = Scene::new();
    scene.write("out/.keep", "");
    // With that signal ignored, a write past the limit on a file's size fails as on a full disk.
    let script = r#"trap '' XFSZ; exec "$0" serve --port 0 --allow-write out 2> >(cat >&2)"#;
    let host = Host::new("bash", &scene.path("")).args(&["-c", script, env!("CARGO_BIN_EXE_host")]);
    let worker = Worker::start(host);
    let limit_files = |current| {
        let process = Pid::from_raw(worker.process.id().cast_signed());
        prlimit(process, Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    };
    worker.create("", SINK, file_sink("t", "out/lines")).is(204);
    worker.create("", SOURCE, counter("t", 1000, 20)).is(204);
    worker.wait_for(SOURCE, "writes", |all| all[0]["numWritten"].as_u64() > Some(10));

    limit_files(Some(0));
    worker.create("", "sinks/public/default/more", file_sink("u", "out/more")).is(500);
    wait_until("it is not healthy", || worker.call("", "GET", "/health").status == 503);
    limit_files(None);
    wait_until("it is healthy again", || worker.call("", "GET", "/health").status == 200);
    worker.create("", "sinks/public/default/later", file_sink("u", "out/later")).is(204);
    worker.wait_for_state(SOURCE, "finished");
    assert_eq!(numbers_in(&scene, "out/lines"), (0..1000).collect());
}

#[test]
fn a_source_waits_for_a_sink_that_the_policy_now_refuses() {
    let scene = Scene::new();
    scene.write("out/.keep", "");
    let start = |memory| {
        Worker::start(scene.host(&[
            "serve",
            "--port",
            "0",
            "--allow-write",
            "out",
            "--memory",
            memory,
        ]))
    };
    let worker = start("256MiB");
    worker
        .create(
            "",
            SINK,
            merged(file_sink("t", "out/large"), json!({"resources": {"ram": "200MiB"}})),
        )
        .is(204);
    worker.create("", "sinks/public/default/small", file_sink("t", "out/small")).is(204);
    worker.create("", SOURCE, counter("t", 100, 0)).is(204);
    worker.wait_for_state(SOURCE, "finished");
    worker.process.stop(Signal::TERM).exits(0);

    let worker = start("100MiB");
    worker.wait_for_state(SINK, "failing");
    worker.update("", SOURCE, json!({"configs": counter("", 300, 0)["configs"]})).is(204);
    wait_until("the other sink has them", || numbers_in(&scene, "out/small").len() == 300);
    worker.process.stop(Signal::TERM);

    start("256MiB").wait_for_state(SOURCE, "finished");
    assert_eq!(numbers_in(&scene, "out/large"), (0..300).collect());
}
