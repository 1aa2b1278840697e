//! An instance acts on one worker at a time, and a slow one holds up no other.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::http_sink::Server;
use crate::pulsar::rig::{Rig, numbers};
use crate::serve::cluster::{journal_sink, serve, set_up};
use crate::serve::rig::{Worker, merged};
use crate::support::wait_until;

const SLOW: &str = "sinks/public/default/slow";

/// An ordered sink on the worker `old` has 1 to 5 in one batch, and waits for the answer to 3.
struct Stuck {
    rig: Rig,
    server: Server,
    may_answer: Arc<AtomicBool>,
}

impl Stuck {
    fn start(name: &'static str) -> (Self, Worker) {
        let may_answer = Arc::new(AtomicBool::new(false));
        let released = may_answer.clone();
        let server = Server::answering(move |body, seen| {
            if (body, seen) == ("3", 0) {
                wait_until("the answer is released", || released.load(SeqCst));
            }
            "200 OK".into()
        });
        let allow = json!({"net": [format!("127.0.0.1:{}", server.port)], "write": ["out"]});
        let rig =
            set_up(name, json!({"tenants": {"public": {"allow": allow, "maxInstances": 100}}}));
        let (stuck, old) = (Self { rig, server, may_answer }, "old");
        let old = Worker::start(serve(&stuck.rig, old).args(&["--drain-timeout", "100s"]));
        old.create("", SLOW, stuck.sink()).is(204);
        stuck.produce(1..6);
        wait_until("it waits for the third answer", || stuck.server.bodies().len() == 3);
        stuck.produce(6..21);
        (stuck, old)
    }

    fn sink(&self) -> Value {
        json!({
            "archive": "builtin://http", "inputs": [self.rig.name], "retainOrdering": true,
            "cleanupSubscription": false, "configs": {"url": self.server.url()},
        })
    }

    fn produce(&self, values: std::ops::Range<u64>) {
        let messages =
            Vec::from_iter(numbers(values).into_iter().map(|value| json!({"value": value})));
        self.rig.produce(json!({"messages": messages}));
    }

    fn answer(&self) {
        self.may_answer.store(true, SeqCst);
    }

    fn wait_for_last(&self) {
        wait_until("the last is written", || self.server.bodies().contains(&"20".into()));
    }

    #[track_caller]
    fn assert_wrote(&self, runs: &[std::ops::Range<u64>]) {
        let expected: Vec<_> = runs.iter().cloned().flat_map(numbers).collect();
        assert_eq!(json!(self.server.bodies()), json!(expected));
    }
}

pub fn signal(worker: &Worker, signal: Signal) {
    kill_process(Pid::from_raw(worker.process.id().cast_signed()).unwrap(), signal).unwrap();
}

#[test]
fn the_next_owner_waits_for_a_drain_and_other_instances_do_not() {
    let (stuck, old) = Stuck::start("slow-handover");
    let other = "sinks/public/default/quick";
    old.create("", other, merged(journal_sink(&stuck.rig), json!({"parallelism": 8}))).is(204);
    let new = Worker::start(serve(&stuck.rig, "new"));
    signal(&old, Signal::TERM);
    new.wait_for(other, "has moved", |all| {
        all.iter().all(|one| one["running"] == true && one["workerId"] == "new")
    });
    stuck.assert_wrote(&[1..3, 3..4]);

    stuck.answer();
    old.process.finish().exits(0);
    stuck.wait_for_last();
    stuck.assert_wrote(&[1..6, 6..21]);
}

#[test]
fn a_worker_that_wakes_in_the_middle_of_a_batch_writes_no_more_of_it() {
    let (stuck, old) = Stuck::start("slow-frozen");
    signal(&old, Signal::STOP);
    // The broker would notice within a minute.
    for topic in ["slow-frozen/penstock-placement", "default/slow-frozen"] {
        stuck.rig.broker.admin("PUT", &format!("persistent/public/{topic}/unload"), Value::Null);
    }
    let new = Worker::start(serve(&stuck.rig, "new"));
    stuck.wait_for_last();
    stuck.answer();
    signal(&old, Signal::CONT);
    old.process.stop(Signal::TERM).exits(0);
    new.wait_for(SLOW, "runs on", |all| all[0]["running"] == true && all[0]["workerId"] == "new");
    stuck.assert_wrote(&[1..4, 1..21]);
}

#[test]
fn a_sink_is_stopped_only_once_it_has_drained() {
    let (stuck, old) = Stuck::start("slow-stop");
    old.call("", "POST", &format!("{SLOW}/stop")).is(204);
    let new = Worker::start(serve(&stuck.rig, "new"));
    for worker in [&old, &new] {
        assert_eq!(worker.instances(SLOW)[0]["state"], "stopping");
    }
    stuck.answer();
    new.wait_for_state(SLOW, "stopped");
    let written = stuck.server.bodies().len();
    old.wait_for_state(SLOW, "stopped");
    assert!(written >= 5 && written == stuck.server.bodies().len());
}

#[test]
fn a_sink_that_takes_a_deleted_ones_name_waits_for_it_and_nothing_else_does() {
    let (stuck, old) = Stuck::start("slow-deleted");
    let other = "sinks/public/default/quick";
    old.create("", other, journal_sink(&stuck.rig)).is(204);
    let new = Worker::start(serve(&stuck.rig, "new"));
    std::thread::scope(|scope| {
        let deleting = scope.spawn(|| old.call("", "DELETE", SLOW).is(204));
        wait_until("it is deleted", || new.call("", "GET", SLOW).status == 404);
        old.call("", "POST", &format!("{other}/stop")).is(204);
        assert!(!deleting.is_finished());
        new.create("", SLOW, stuck.sink()).is(204);
    });
    signal(&old, Signal::TERM);
    new.wait_for(SLOW, "is the new worker's", |all| all[0]["workerId"] == "new");
    stuck.assert_wrote(&[1..3, 3..4]);
    stuck.answer();
    stuck.wait_for_last();
    stuck.assert_wrote(&[1..6, 6..21]);
}
