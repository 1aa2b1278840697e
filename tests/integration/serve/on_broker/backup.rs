//! `host export` and `host import`, with a cluster on one side.

use rustix::process::Signal;
use serde_json::json;

use crate::serve::cluster::{journal_sink, journalled, serve, set_up};
use crate::serve::rig::{Worker, counter, merged};
use crate::support::wait_until;

const SOURCE: &str = "sources/public/default/in";

#[test]
fn a_worker_with_no_broker_moves_into_a_cluster_and_a_lost_cluster_is_restored() {
    let rig = set_up("imported", json!({}));
    let goes_on_to = |worker: Worker, count: u64| {
        worker.update("", SOURCE, json!({"configs": counter("", count, 0)["configs"]})).is(204);
        worker.wait_for_state(SOURCE, "finished");
        wait_until("each record is written once", || journalled(&rig) == Vec::from_iter(0..count));
        worker
    };
    let local = Worker::start(rig.host(&["serve", "--port", "0", "--allow-write", "out"]));
    local.create("", "sinks/public/default/imported", journal_sink(&rig)).is(204);
    local.create("", SOURCE, counter(rig.name, 3, 0)).is(204);
    goes_on_to(local, 5).process.stop(Signal::TERM).exits(0);
    rig.host(&["export", "--to", "local.export"]).run().exits(0);

    let running = Worker::start(serve(&rig, "first"));
    let import = [
        "import",
        "worker.json",
        "--from",
        "local.export",
        "--key-file",
        "penstock-state/encryption.key",
    ];
    rig.host(&import)
        .run()
        .exits(0)
        .prints("2 connectors, 2 components and the checkpoints of 1 instance");
    let running = goes_on_to(running, 8);
    rig.host(&["export", "worker.json", "--to", "cluster.export"]).run().exits(0);
    running.process.stop(Signal::TERM).exits(0);

    for topic in rig.broker.topics("public/imported") {
        rig.broker.evict(&topic);
    }
    rig.host(&["export", "worker.json", "--to", "cluster.export"]).run().exits(2).logs("are gone");
    rig.host(&["import", "worker.json", "--from", "cluster.export"]).run().exits(0);
    goes_on_to(Worker::start(serve(&rig, "first")), 12);
}

#[test]
fn sinks_that_would_split_their_records_on_a_broker_are_not_imported() {
    let rig = set_up("imported-twins", json!({}));
    let local = Worker::start(rig.host(&["serve", "--port", "0", "--allow-write", "out"]));
    for name in ["one", "other"] {
        let sink = merged(journal_sink(&rig), json!({"sourceSubscriptionName": "both"}));
        local.create("", &format!("sinks/public/default/{name}"), sink).is(204);
    }
    local.process.stop(Signal::TERM).exits(0);
    rig.host(&["export", "--to", "twins", "--key-file", "worker.key"]).run().exits(0);
    rig.host(&["import", "worker.json", "--from", "twins"])
        .run()
        .exits(2)
        .logs("would split its records");
    assert_eq!(rig.broker.backlog(rig.name, "both"), None);
}
