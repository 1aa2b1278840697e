//! One worker with no broker.

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::{Worker, counter, file_sink, merged, numbers_in};
use crate::support::{Scene, guest, wait_until};

const SINK: &str = "sinks/public/default/out";
const SOURCE: &str = "sources/public/default/in";

fn start(scene: &Scene, flags: &[&str]) -> Worker {
    std::fs::create_dir_all(scene.path("out")).unwrap();
    Worker::start(scene.host(&["serve", "--port", "0", "--allow-write", "out"]).args(flags))
}

#[test]
fn the_client_manages_a_source_and_a_sink_that_are_joined_by_topic() {
    let scene = Scene::new();
    let worker = start(&scene, &[]);
    let host = |line: &str| {
        let words: Vec<_> = line.split(' ').collect();
        scene.host(&["--admin-url", &worker.url()]).args(&words).run()
    };
    host("sinks available-sinks").exits(0).prints("file\n");
    host("sources available-sources").exits(0).prints("data-generator\n");
    host(r#"sinks create --name out -t file -i t --sink-config {"path":"out/lines"} --cpu 1"#)
        .exits(0)
        .prints("Created successfully")
        .logs("`resources.cpu` is ignored");
    std::fs::copy(guest("listed_source"), scene.write("specs/listed.wasm", "")).unwrap();
    scene.write("specs/in.yaml", "\u{feff}archive: listed.wasm\r\ntopicName: t\r\nconfigs: {numbered: 3, checkpoints: true}\r\n");
    host("sources create --source-config-file specs/in.yaml").exits(0);
    worker.wait_for_state(SOURCE, "finished");
    assert_eq!(scene.read("out/lines"), "0\n1\n2\n");

    host("sinks list").exits(0).prints(r#""out""#);
    host("sinks status --name out").exits(0).prints(r#""numWrittenToSink": 3"#);
    host("sinks stop --name out --instance-id 0").exits(0).prints("Stopped successfully");
    host(r#"sources update --name in --source-config {"numbered":5,"checkpoints":true}"#).exits(0);
    worker.wait_for(SOURCE, "has read on", |all| all[0]["numReceivedFromSource"] == 2);
    assert_eq!(worker.instances(SOURCE)[0]["numWritten"], 0, "a stopped sink confirms nothing");
    host("sinks start --name out").exits(0);
    worker.wait_for_state(SOURCE, "finished");
    assert_eq!(scene.read("out/lines"), "0\n1\n2\n3\n4\n");
    host("sinks restart --name out").exits(0);
    assert_eq!(worker.wait_for_state(SINK, "running")[0]["numRestarts"], 2);
    host("sources get --name in").exits(0).prints(r#""topicName": "t""#).prints("sha256:");
    let labels = r#"{tenant="public",namespace="public/default",name="in",instance_id="0",cluster="local",fqfn="public/default/in"}"#;
    worker
        .call("", "GET", "/metrics")
        .says(&format!("pulsar_source_written_total{labels} 2\n"))
        .says("penstock_worker_connectors 2\n");

    host("sources create --source-config-file specs/in.yaml").exits(2).logs("already exists");
    host("sinks get --name in").exits(2).logs("the sink public/default/in does not exist");
    host("sinks stop --name out --instance-id 1").exits(2).logs("has no instance 1");
    host("sources delete --name in").exits(0).prints("Deleted successfully");
    assert_eq!(std::fs::read_dir(scene.path("penstock-state/components")).unwrap().count(), 0);
    // Its checkpoints went with it.
    host("sources create --source-config-file specs/in.yaml").exits(0);
    worker.wait_for_state(SOURCE, "finished");
    assert_eq!(scene.read("out/lines"), "0\n1\n2\n3\n4\n0\n1\n2\n");

    let url = worker.url();
    worker.process.stop(Signal::TERM).exits(0);
    scene
        .host(&["sinks", "list"])
        .env("PENSTOCK_ADMIN_URL", url)
        .run()
        .exits(1)
        .logs("cannot reach a worker");
}

#[test]
fn updates_change_what_they_name_and_lose_no_record() {
    const COUNT: u64 = 1500;
    let scene = Scene::new();
    let worker = start(&scene, &[]);
    let more = json!({"retainKeyOrdering": true, "sourceSubscriptionPosition": "Earliest", "resources": {"ram": 64 << 20}});
    worker.create("", SINK, merged(file_sink("a", "out/lines"), more)).is(204);
    let configs =
        json!({"numbered": COUNT, "keys": 7, "perRead": 5, "pauseMs": 20, "checkpoints": true});
    worker.create("", SOURCE, merged(counter("a", 0, 0), json!({"configs": configs}))).is(204);
    let has_written =
        |all: &[Value]| all.iter().any(|one| one["numWrittenToSink"].as_u64() > Some(0));
    worker.wait_for(SINK, "writes", has_written);

    let before = worker.call("", "GET", SINK).json();
    for (change, reason) in [
        (json!({"configs": {"pth": "out/x"}}), "did you mean `path`"),
        (json!({"configs": {"path": "elsewhere/x"}}), "tenants.public.allow.write"),
        (json!({"archive": guest("listed_source")}), "is a source, not a sink"),
        (json!({"parallelism": 17}), "tenants.public.maxInstances"),
        (json!({"resources": {"ram": "1GiB"}}), "tenants.public.maxMemory"),
        (json!({"topicsPattern": "("}), "not a regular expression"),
        (json!({"sourceSubscriptionName": "other"}), "cannot change"),
        (json!({"inputSpecs": {}, "sourceSubscriptionPosition": "Latest"}), "no change"),
    ] {
        worker.update("", SINK, change).is(400).says(reason);
    }
    assert_eq!(worker.call("", "GET", SINK).json(), before);
    assert_eq!(worker.instances(SINK)[0]["numRestarts"], 0);

    let swap = json!({"archive": guest("journal_sink"), "configs": {}, "allow": {"write": ["out"]}, "parallelism": 3});
    worker.update("", SINK, swap).is(204);
    worker.wait_for(SINK, "writes", has_written);
    worker.update("", SINK, json!({"parallelism": 2})).is(204);
    worker.update("", SOURCE, json!({"topicName": "b"})).is(204);
    worker.update("", SINK, json!({"topicsPattern": "b.*"})).is(204);
    worker.wait_for_state(SOURCE, "finished");

    let after = worker.call("", "GET", SINK).json();
    for key in ["retainKeyOrdering", "sourceSubscriptionPosition", "resources"] {
        assert_eq!(after[key], before[key], "{key}");
    }
    assert_eq!((&after["inputs"], &after["parallelism"]), (&json!([]), &json!(2)));
    let journal: Vec<Value> =
        scene.read("out/journal").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        journal.iter().any(|record| record["topic"] == "b"),
        "the source ended before its update"
    );
    let mut seen = numbers_in(&scene, "out/lines");
    seen.extend(
        journal.iter().map(|record| record["value"].as_str().unwrap().parse::<u64>().unwrap()),
    );
    assert_eq!(seen, (0..COUNT).collect());
}

#[test]
fn a_worker_that_is_killed_comes_back_with_every_connector() {
    const COUNT: u64 = 600;
    let scene = Scene::new();
    let worker = start(&scene, &[]);
    worker.create("", SINK, file_sink("t", "out/lines")).is(204);
    worker.create("", "sinks/public/other/idle", file_sink("u", "out/idle")).is(204);
    worker.call("", "POST", "sinks/public/other/idle/stop").is(204);
    worker.create("", "sinks/public/other/gone", file_sink("t", "out/gone")).is(204);
    worker.call("", "DELETE", "sinks/public/other/gone").is(204);
    worker.create("", SOURCE, counter("t", COUNT, 20)).is(204);
    worker.wait_for(SOURCE, "has checkpoints", |all| all[0]["numWritten"].as_u64() > Some(50));
    scene.host(&["serve", "--port", "0"]).run().exits(2).logs("another worker is using it");
    worker.process.stop(Signal::KILL);

    let worker = start(&scene, &[]);
    let read_again =
        worker.wait_for_state(SOURCE, "finished")[0]["numReceivedFromSource"].as_u64().unwrap();
    assert!(read_again < COUNT, "it did not go on from its checkpoint");
    assert_eq!(numbers_in(&scene, "out/lines"), (0..COUNT).collect());
    assert_eq!(worker.call("", "GET", "sinks/public/other").json(), json!(["idle"]));
    worker.wait_for_state("sinks/public/other/idle", "stopped");
    worker.process.stop(Signal::TERM).exits(0);

    // The policy of today holds for what was stored under another.
    let worker = Worker::start(scene.host(&["serve", "--port", "0"]));
    assert!(
        worker.wait_for_state(SINK, "failing")[0]["error"]
            .as_str()
            .unwrap()
            .contains("--allow-write")
    );
    worker.process.stop(Signal::TERM).exits(0);
    scene.write("penstock-state/encryption.key", "another key, of more than 32 bytes");
    scene.host(&["serve", "--port", "0"]).run().exits(2).logs("cannot be decrypted");
}

#[test]
fn connectors_that_spin_or_hoard_stall_neither_their_neighbours_nor_the_api() {
    let scene = Scene::new();
    // The spinners never time out, so the others finish only if they get their turns meanwhile.
    let worker =
        start(&scene, &["--call-timeout", "1h", "--memory", "32MiB", "--drain-timeout", "200ms"]);
    let threads = std::thread::available_parallelism().unwrap().get();
    let (spinner, hoarder) = ("sources/public/default/spinner", "sources/other/default/hoarder");
    worker.create("", spinner, json!({"archive": guest("loop_forever"), "topicName": "x", "parallelism": (2 * threads).min(14)})).is(204);
    worker.create("", hoarder, json!({"archive": guest("allocate_forever"), "topicName": "x", "resources": {"ram": "32MiB"}})).is(204);
    worker.wait_for_state(spinner, "running");
    worker.wait_for(hoarder, "is out of memory", |all| {
        all[0].to_string().contains("ran out of memory at the limit of 32")
    });

    worker.create("", SINK, file_sink("t", "out/lines")).is(204);
    worker.create("", SOURCE, counter("t", 100, 0)).is(204);
    wait_until("the records are through", || numbers_in(&scene, "out/lines").len() == 100);
    assert!(
        worker
            .instances(spinner)
            .iter()
            .all(|one| one["running"] == true && one["numRestarts"] == 0)
    );
    worker.call("", "DELETE", spinner).is(204);
    worker.process.stop(Signal::TERM).exits(0);
}

#[test]
fn a_source_whose_sink_is_deleted_keeps_its_records_for_the_next() {
    let scene = Scene::new();
    let worker = start(&scene, &[]);
    worker.create("", SINK, file_sink("t", "out/first")).is(204);
    worker.call("", "POST", &format!("{SINK}/stop")).is(204);
    worker.create("", SOURCE, counter("t", 10, 0)).is(204);
    worker.wait_for(SOURCE, "has read all", |all| all[0]["numReceivedFromSource"] == 10);
    worker.call("", "DELETE", SINK).is(204);
    worker.create("", SINK, file_sink("t", "out/second")).is(204);
    worker.wait_for_state(SOURCE, "finished");
    assert_eq!(numbers_in(&scene, "out/second"), (0..10).collect());
}
