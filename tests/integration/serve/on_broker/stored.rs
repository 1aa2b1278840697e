//! The workers' log and checkpoints: compaction, loss, least rights, and the first release's workers.

use rustix::process::Signal;
use serde_json::{Value, json};

use super::one_writer::signal;
use crate::pulsar::rig::{Rig, numbers};
use crate::serve::cluster::{journal_sink, journalled, serve, set_up};
use crate::serve::rig::{Worker, counter, merged};
use crate::support::wait_until;

const SOURCE: &str = "sources/public/default/in";

fn log_topic(rig: &Rig) -> String {
    format!("public/{}/penstock-connectors", rig.name)
}

fn open_to_test_client(rig: &Rig) {
    let path = format!("namespaces/public/{}/permissions/anonymous", rig.name);
    rig.broker.admin("POST", &path, json!(["produce", "consume"]));
}

fn count_to(worker: &Worker, count: u64) {
    worker.update("", SOURCE, json!({"configs": counter("", count, 0)["configs"]})).is(204);
}

fn counted_to_five(rig: &Rig) -> Worker {
    rig.broker.topic("PUT", &format!("{}/subscription/kept", rig.name), Value::Null);
    let worker = Worker::start(serve(rig, "first"));
    worker.create("", SOURCE, counter(rig.name, 5, 0)).is(204);
    worker.wait_for_state(SOURCE, "finished");
    worker
}

fn silent_source() -> Value {
    json!({"archive": "builtin://data-generator", "topicName": "unread", "configs": {"count": 0}})
}

fn values(rig: &Rig) -> Vec<Value> {
    rig.broker.read(json!({"topic": rig.name, "brief": true}))
}

/// As a message TTL would.
fn expire_the_log(rig: &Rig) {
    let keeper = format!("persistent/{}/subscription/penstock-keeper/skip_all", log_topic(rig));
    rig.broker.admin("POST", &keeper, Value::Null);
    rig.broker.trim(&log_topic(rig));
}

#[test]
fn the_log_does_not_grow_with_its_history() {
    let rig = set_up("compacted-log", json!({}));
    let workers = [counted_to_five(&rig), Worker::start(serve(&rig, "second"))];
    let passing = json!({"archive": "builtin://data-generator", "topicName": "unread", "configs": {"count": 0, "value": "x".repeat(4000)}});
    for round in 0..40 {
        let path = format!("sources/public/default/passing-{round}");
        workers[round % 2].create("", &path, passing.clone()).is(204);
        workers[1 - round % 2].call("", "DELETE", &path).is(204);
    }
    wait_until("the backlog is small", || {
        let path = format!("persistent/{}/stats?subscriptionBacklogSize=true", log_topic(&rig));
        let stats = rig.broker.admin("GET", &path, Value::Null);
        let is_small = |name| {
            stats["subscriptions"][name]["backlogSize"]
                .as_u64()
                .is_some_and(|bytes| bytes < 100_000)
        };
        stats["bytesInCounter"].as_u64() > Some(400_000)
            && ["__compaction", "penstock-keeper"].into_iter().all(is_small)
    });
    rig.broker.trim(&log_topic(&rig));
    count_to(&workers[0], 6);
    workers[1].wait_for_state(SOURCE, "finished");
    for worker in workers {
        worker.process.stop(Signal::TERM).exits(0);
    }

    expire_the_log(&rig);
    let heir = Worker::start(serve(&rig, "heir"));
    assert_eq!(heir.call("", "GET", "sources/public/default").json(), json!(["in"]));
    heir.create("", "sources/public/default/passing-0", passing).is(204);
    count_to(&heir, 8);
    heir.wait_for_state(SOURCE, "finished");
    assert_eq!(values(&rig), numbers(0..8));
}

#[test]
fn a_worker_that_is_stopped_while_it_compacts_leaves_the_log_safe() {
    let rig = set_up("stopped-compaction", json!({}));
    let worker = Worker::start(serve(&rig, "first"));
    let position = |name: &str| {
        let path = format!("persistent/{}/internalStats", log_topic(&rig));
        rig.broker.admin("GET", &path, Value::Null)["cursors"][name]["markDeletePosition"].clone()
    };
    let before = ["__compaction", "penstock-keeper"].map(position);
    assert!(before.iter().all(Value::is_string));
    // A large snapshot takes long enough to be met.
    let large = merged(silent_source(), json!({"configs": {"value": "x".repeat(900_000)}}));
    worker.create("", SOURCE, large).is(204);
    wait_until("the first subscription is moved", || position("__compaction") != before[0]);
    worker.process.stop(Signal::TERM).exits(0);
    wait_until("the last step shows", || position("penstock-keeper") != before[1]);

    expire_the_log(&rig);
    let heir = Worker::start(serve(&rig, "heir"));
    assert_eq!(heir.call("", "GET", "sources/public/default").json(), json!(["in"]));
}

#[test]
fn definitions_that_are_gone_stop_the_worker() {
    let rig = set_up("lost-log", json!({}));
    counted_to_five(&rig).process.stop(Signal::TERM).exits(0);
    let delete = |topic: &str| {
        rig.broker.admin("DELETE", &format!("persistent/{topic}?force=true"), Value::Null)
    };
    rig.broker.evict(&log_topic(&rig));
    serve(&rig, "another")
        .run()
        .exits(2)
        .logs("are gone")
        .logs("backlog quota")
        .logs("host import");
    delete(&log_topic(&rig));
    serve(&rig, "another").run().exits(2).logs("are gone");
    for topic in rig.broker.topics("public/lost-log") {
        delete(&topic);
    }
    serve(&rig, "first").run().exits(2).logs("this worker has had connectors on a broker");
    let new = Worker::start(serve(&rig, "another"));
    assert_eq!(new.call("", "GET", "sources/public/default").json(), json!([]));
}

#[test]
fn a_worker_whose_reader_is_moved_on_misses_no_change() {
    let rig = set_up("moved-reader", json!({}));
    open_to_test_client(&rig);
    let admin = |method, rest: &str| {
        rig.broker.admin(method, &format!("persistent/{}/{rest}", log_topic(&rig)), Value::Null)
    };
    let frozen = Worker::start(serve(&rig, "frozen"));
    let readers: Vec<String> = serde_json::from_value(admin("GET", "subscriptions")).unwrap();
    signal(&frozen, Signal::STOP);
    // More than a broker sends ahead.
    let messages = vec![json!({"value": "filler"}); 1000];
    rig.broker.produce(json!({"topic": log_topic(&rig), "batches": false, "messages": messages}));
    let other = Worker::start(serve(&rig, "other"));
    other.create("", "sources/public/default/missed", silent_source()).is(204);
    // As a message TTL would.
    for reader in readers.iter().filter(|name| name.starts_with("penstock-reader-")) {
        admin("POST", &format!("subscription/{reader}/skip_all"));
    }
    signal(&frozen, Signal::CONT);
    other.create("", "sources/public/default/seen", silent_source()).is(204);
    assert_eq!(frozen.call("", "GET", "sources/public/default").json(), json!(["missed", "seen"]));
}

#[test]
fn a_log_that_is_deleted_stops_a_worker_that_is_running() {
    let rig = set_up("deleted-log", json!({}));
    let worker = counted_to_five(&rig);
    rig.broker.admin("DELETE", &format!("persistent/{}?force=true", log_topic(&rig)), Value::Null);
    worker.process.finish().exits(1).logs("are gone");
}

#[test]
fn a_first_releases_log_that_has_lost_its_start_is_migrated_only_by_export_and_import() {
    let (writer, rig) = (set_up("whole-log", json!({})), set_up("cut-log", json!({})));
    let worker = Worker::start(serve(&writer, "only"));
    worker.create("", SOURCE, silent_source()).is(204);
    // A change to a definition has the first release's format.
    open_to_test_client(&writer);
    let messages = rig.broker.read(json!({"topic": log_topic(&writer)}));
    let is_definition = |it: &&Value| it["value"].as_str().unwrap().contains("public/default/in");
    let entry = json!({"value": messages.iter().find(is_definition).unwrap()["value"]});
    open_to_test_client(&rig);
    let keeper = format!("persistent/{}/subscription/penstock-keeper", log_topic(&rig));
    rig.broker.admin("PUT", &keeper, Value::Null);
    rig.broker.produce(json!({"topic": log_topic(&rig), "batches": false, "messages": [entry]}));

    serve(&rig, "new").run().exits(2).logs("has lost its oldest messages").logs("host export");
    rig.host(&["export", "worker.json", "--to", "left"]).run().exits(0).logs("may be missing");
    rig.host(&["import", "worker.json", "--from", "left"]).run().exits(0);
    let new = Worker::start(serve(&rig, "new"));
    assert_eq!(new.call("", "GET", "sources/public/default").json(), json!(["in"]));
}

#[test]
fn checkpoints_or_a_component_that_are_gone_stop_their_connector() {
    let rig = set_up("lost-state", json!({}));
    counted_to_five(&rig).process.stop(Signal::TERM).exits(0);
    let topic = |part| {
        rig.broker.topics("public/lost-state").into_iter().find(|it| it.contains(part)).unwrap()
    };
    let says = |worker: &Worker, cause: &str| {
        worker.wait_for(SOURCE, cause, |all| all[0]["error"].as_str().unwrap().contains(cause));
    };
    rig.broker.evict(&topic("-component-"));
    rig.broker.admin("DELETE", &format!("persistent/{}", topic("-penstock-state")), Value::Null);
    let worker = Worker::start(serve(&rig, "first"));
    says(&worker, "upload it again");
    worker.update("", SOURCE, counter(rig.name, 8, 0)).is(204);
    worker.process.stop(Signal::TERM).exits(0);
    says(&Worker::start(serve(&rig, "first")), "has been deleted");
    assert_eq!(values(&rig), numbers(0..5));
}

#[test]
fn a_connector_that_is_created_again_is_not_taken_for_a_repeat() {
    let rig = set_up("once-again", json!({}));
    let worker = counted_to_five(&rig);
    for _ in 0..2 {
        worker.call("", "DELETE", SOURCE).is(204);
        let once = json!({"processingGuarantees": "EFFECTIVELY_ONCE"});
        worker.create("", SOURCE, merged(counter(rig.name, 5, 0), once)).is(204);
        worker.wait_for_state(SOURCE, "finished");
    }
    assert_eq!(values(&rig), [numbers(0..5), numbers(0..5), numbers(0..5)].concat());
}

#[test]
fn a_role_with_only_produce_and_consume_works_under_subscription_prefixes() {
    let rig = set_up("prefixed-workers", json!({}));
    rig.write("broker.token", rig.broker.token("plain", None));
    for namespace in ["default", rig.name] {
        let path = format!("namespaces/public/{namespace}/permissions/plain");
        rig.broker.admin("POST", &path, json!(["produce", "consume"]));
    }
    rig.broker.admin(
        "POST",
        "namespaces/public/prefixed-workers/subscriptionAuthMode",
        json!("Prefix"),
    );
    let first = Worker::start(serve(&rig, "first"));
    first.create("", "sinks/public/default/prefixed", journal_sink(&rig)).is(204);
    first.create("", SOURCE, counter(rig.name, 5, 0)).is(204);
    wait_until("the records are written", || journalled(&rig).len() == 5);
    first.wait_for_state(SOURCE, "finished");
    let second = Worker::start(serve(&rig, "second"));
    first.process.stop(Signal::TERM).exits(0);
    count_to(&second, 8);
    wait_until("the rest are written", || journalled(&rig) == Vec::from_iter(0..8));
    assert!(!second.call("", "DELETE", SOURCE).is(204).head.contains("warning"));
}

#[test]
fn nothing_is_migrated_while_a_worker_of_the_first_release_runs() {
    let rig = set_up("mixed-releases", json!({}));
    open_to_test_client(&rig);
    // A new worker's first entry is in the first release's format, and is all that it writes before
    // it waits. A consumer of a share stands in for the old worker.
    let share = json!({
        "inputs": ["public/mixed-releases/penstock-placement"], "sourceSubscriptionName": "share-0",
        "retainOrdering": true,
    });
    let entry = Worker::start(serve(&rig, "writer"));
    entry.process.stop(Signal::TERM).exits(0);
    let first = rig.broker.read(json!({"topic": log_topic(&rig)}))[0]["value"].clone();
    rig.broker.admin("DELETE", &format!("persistent/{}", log_topic(&rig)), Value::Null);
    rig.broker.admin(
        "PUT",
        &format!("persistent/{}/subscription/penstock-keeper", log_topic(&rig)),
        Value::Null,
    );
    rig.broker.produce(
        json!({"topic": log_topic(&rig), "batches": false, "messages": [{"value": first}]}),
    );
    let mut old = rig.sink(share).spawn();
    old.wait_until("it has joined", |_| {
        let stats = rig.broker.admin(
            "GET",
            "persistent/public/mixed-releases/penstock-placement/stats",
            Value::Null,
        );
        stats["subscriptions"]["share-0"]["activeConsumerName"]
            .as_str()
            .is_some_and(|name| name.contains("-sink"))
    });

    let mut new = serve(&rig, "new").spawn();
    new.wait_for_log("workers of an older release are running");
    let versions = || {
        let messages = rig.broker.read(json!({"topic": log_topic(&rig)}));
        let version = |message: &Value| {
            serde_json::from_str::<Value>(message["value"].as_str().unwrap()).unwrap()["version"]
                .clone()
        };
        Vec::from_iter(messages.iter().map(version))
    };
    assert_eq!(versions(), [1, 1]);
    old.stop(Signal::TERM).exits(0);
    new.wait_for_log("serving at");
    assert_eq!(versions(), [1, 1, 2, 2]);
}
