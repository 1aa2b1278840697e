//! Several workers on one real broker.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use super::rig::{Worker, counter, merged};
use crate::pulsar::rig::{Broker, Rig};
use crate::support::{Host, guest, wait_until};

/// Writes the settings of workers that have a namespace of their own.
pub fn set_up(name: &'static str, more: Value) -> Rig {
    set_up_on(Rig::new(name), more)
}

pub fn set_up_on(rig: Rig, more: Value) -> Rig {
    let name = rig.name;
    rig.broker.admin("PUT", &format!("namespaces/public/{name}"), Value::Null);
    let token = rig.write("broker.token", rig.broker.token("admin", None));
    rig.write("worker.key", "the key that the workers are given\n");
    let settings = json!({
        "pulsarServiceUrl": rig.broker.url(),
        "pulsarFunctionsNamespace": format!("public/{name}"),
        "brokerClientAuthenticationPlugin": "org.apache.pulsar.client.impl.auth.AuthenticationToken",
        "brokerClientAuthenticationParameters": format!("file://{}", token.display()),
        "encryptionKeyFile": "worker.key",
        "tenants": {"public": {"allow": {"write": ["out"]}, "maxInstances": 100}},
    });
    rig.write("worker.json", merged(settings, more).to_string());
    rig
}

pub fn serve(rig: &Rig, id: &str) -> Host {
    rig.host(&["serve", "worker.json", "--port", "0", "--worker-id", id, "--state-dir", id])
}

pub fn journal_sink(rig: &Rig) -> Value {
    json!({"archive": guest("journal_sink"), "inputs": [rig.name], "allow": {"write": ["out"]}})
}

/// The numbers in the journal, less a line that a kill has torn.
pub fn journalled(rig: &Rig) -> Vec<u64> {
    let number =
        |line: &str| serde_json::from_str::<Value>(line).ok()?["value"].as_str()?.parse().ok();
    rig.read("out/journal").lines().filter_map(number).collect()
}

fn hosts(instances: &[Value]) -> BTreeSet<&str> {
    instances
        .iter()
        .map(|one| if one["running"] == true { one["workerId"].as_str().unwrap() } else { "" })
        .collect()
}

/// Ends an endless source a little past where it is, and checks that nothing before is missing.
fn finish_and_check(rig: &Rig, worker: &Worker, source: &str) {
    let count = journalled(rig).into_iter().max().unwrap() + 100;
    worker.update("", source, json!({"configs": counter("", count, 0)["configs"]})).is(204);
    worker.wait_for_state(source, "finished");
    wait_until("every record is written", || {
        let seen = BTreeSet::from_iter(journalled(rig));
        (0..count).all(|number| seen.contains(&number))
    });
}

#[test]
fn the_instances_of_a_killed_worker_run_elsewhere_and_nothing_is_lost() {
    let rig = set_up("three-workers", json!({}));
    let (sink, source) = ("sinks/public/default/shared-out", "sources/public/default/shared-in");
    let names = ["w0", "w1", "w2"];
    let mut workers = Vec::from(names.map(|id| Worker::start(serve(&rig, id))));
    let secrets = json!({"pw": "typed-as-clear-text"});
    workers[0]
        .create(
            "",
            sink,
            merged(journal_sink(&rig), json!({"parallelism": 24, "secrets": secrets})),
        )
        .is(204);
    workers[1].create("", sink, journal_sink(&rig)).is(400).says("already exists");
    workers[2].wait_for(sink, "is spread over all three", |all| hosts(all) == names.into());
    workers[1].create("", source, counter(rig.name, u64::MAX / 2, 20)).is(204);
    let running = workers[2]
        .wait_for(source, "has checkpoints", |all| all[0]["numWritten"].as_u64() > Some(100));

    let victim = names.iter().position(|id| running[0]["workerId"] == *id).unwrap();
    workers.remove(victim).process.stop(Signal::KILL);
    let killed = Instant::now();
    let has_moved = |all: &[Value]| hosts(all).is_disjoint(&["", names[victim]].into());
    workers[0].wait_for(source, "has moved", has_moved);
    workers[1].wait_for(sink, "has moved", has_moved);
    eprintln!("the instances ran elsewhere after {:?}", killed.elapsed());
    assert!(killed.elapsed() < Duration::from_secs(30));
    finish_and_check(&rig, &workers[0], source);
    assert_eq!(
        journalled(&rig).iter().filter(|number| **number == 0).count(),
        1,
        "it started afresh"
    );

    rig.broker.admin(
        "POST",
        "namespaces/public/three-workers/permissions/anonymous",
        json!(["consume"]),
    );
    let log =
        rig.broker.read(json!({"topic": "persistent://public/three-workers/penstock-connectors"}));
    let log = json!(log).to_string();
    assert!(log.contains("sealed") && !log.contains("typed-as-clear-text"), "{log}");

    // With every worker gone, a new one with nothing but the key has it all.
    drop(workers);
    let heir = Worker::start(serve(&rig, "heir"));
    heir.wait_for(sink, "runs again", |all| hosts(all) == ["heir"].into());
    heir.call("", "GET", "/ready").is(200);
    assert!(rig.broker.backlog(rig.name, "public/default/shared-out").is_some());
    let deleted = heir.call("", "DELETE", sink).is(204);
    assert_eq!(rig.broker.backlog(rig.name, "public/default/shared-out"), None, "{}", deleted.head);
    rig.write("worker.key", "not the key that the workers are given");
    serve(&rig, "stranger").run().exits(2).logs("cannot be decrypted");
}

#[test]
fn a_worker_that_is_frozen_and_thawed_cannot_overwrite_its_successors_checkpoint() {
    let rig = set_up("frozen-worker", json!({}));
    let source = "sources/public/default/frozen-in";
    let frozen = Worker::start(serve(&rig, "frozen"));
    frozen.create("", source, counter(rig.name, u64::MAX / 2, 1)).is(204);
    frozen.wait_for(source, "has checkpoints", |all| all[0]["numWritten"].as_u64() > Some(20));
    let pid = Pid::from_raw(frozen.process.id().cast_signed()).unwrap();
    kill_process(pid, Signal::STOP).unwrap();

    // The broker would notice within a minute. This has it choose at once, and leaves the frozen
    // worker's hold on the checkpoints in place.
    rig.broker.admin(
        "PUT",
        "persistent/public/frozen-worker/penstock-placement/unload",
        Value::Null,
    );
    let successor = Worker::start(serve(&rig, "successor"));

    successor.wait_for(source, "has taken over", |all| {
        all[0]["workerId"] == "successor" && all[0]["numWritten"].as_u64() > Some(0)
    });
    const END: u64 = 100_000;
    let rest = json!({"numbered": END, "checkpoints": true});
    successor.update("", source, json!({"configs": rest})).is(204);
    successor.wait_for_state(source, "finished");

    // It wakes in the middle of its old run, with a checkpoint far behind.
    kill_process(pid, Signal::CONT).unwrap();
    frozen.wait_for(source, "has let go of its old run", |all| {
        all[0]["state"] == "finished" || all[0]["workerId"] == "successor"
    });
    frozen.process.stop(Signal::TERM).exits(0);
    successor
        .update("", source, json!({"configs": merged(rest, json!({"numbered": END + 3}))}))
        .is(204);

    assert_eq!(successor.wait_for_state(source, "finished")[0]["numReceivedFromSource"], 3);
}

#[test]
fn of_two_workers_that_race_to_create_a_name_one_wins() {
    let rig = set_up("racing-workers", json!({}));
    let workers = ["w0", "w1"].map(|id| Worker::start(serve(&rig, id)));
    for round in 0..5 {
        let path = &format!("sources/public/default/raced-{round}");
        let create = |index: usize| {
            let spec = json!({"archive": "builtin://data-generator", "topicName": rig.name, "configs": {"count": 1, "value": index}});
            workers[index].create("", path, spec).status
        };
        let statuses = std::thread::scope(|scope| {
            [0, 1]
                .map(|index| scope.spawn(move || create(index)))
                .map(|thread| thread.join().unwrap())
        });
        let winners: Vec<_> = (0..2).filter(|index| statuses[*index] == 204).collect();
        assert_eq!(winners.len(), 1, "{statuses:?}");
        for worker in &workers {
            assert_eq!(worker.call("", "GET", path).json()["configs"]["value"], winners[0]);
        }
    }
}

#[test]
fn workers_ride_out_their_brokers_death_and_hand_over_on_a_signal() {
    let broker = Box::leak(Box::new(Broker::start("under-workers")));
    let rig = set_up_on(Rig::on(broker, "outage"), json!({}));
    let (sink, source) = ("sinks/public/default/out", "sources/public/default/in");
    let [leaver, stayer] = ["leaver", "stayer"].map(|id| Worker::start(serve(&rig, id)));
    leaver.create("", sink, merged(journal_sink(&rig), json!({"parallelism": 16}))).is(204);
    leaver.create("", source, counter(rig.name, u64::MAX / 2, 20)).is(204);
    stayer.wait_for(source, "has checkpoints", |all| all[0]["numWritten"].as_u64() > Some(20));

    broker.kill();
    stayer.call("", "GET", sink).is(200);
    stayer.call("", "POST", &format!("{sink}/stop")).is(503);
    stayer.call("", "GET", "/ready").is(503);
    stayer.call("", "GET", "/health").is(200);
    wait_until("its instances have stopped", || {
        stayer.call("", "GET", "/metrics").body.contains("penstock_worker_instances 0\n")
    });
    broker.resume();

    wait_until("it takes changes again", || {
        leaver.call("", "POST", &format!("{sink}/restart")).status == 204
    });
    stayer.wait_for(sink, "runs on both", |all| hosts(all) == ["leaver", "stayer"].into());
    leaver.process.stop(Signal::TERM).exits(0);
    stayer.wait_for(sink, "is handed over", |all| hosts(all) == ["stayer"].into());
    stayer.wait_for_state(source, "running");
    finish_and_check(&rig, &stayer, source);
    broker.kill();
}
