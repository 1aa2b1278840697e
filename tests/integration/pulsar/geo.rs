//! In a replicated namespace records cross over, and the host's own messages do not.

use rustix::process::Signal;
use serde_json::json;

use super::checkpoints::counting_to;
use super::rig::merged;
use crate::serve::rig::{Worker, counter};
use crate::setups::pulsar_geo::PulsarGeo;
use crate::setups::pulsar_geo::Side::{self, East, West};
use crate::support::{Scene, guest, wait_until};

const STATE: &str = "in-0-penstock-state";

#[test]
#[ignore = "slow: tests/run --all runs it"]
fn state_stays_in_its_own_cluster() {
    let (geo, scene) = (PulsarGeo::start(), Scene::new());
    let source = |side, more| {
        let spec = json!({
            "tenant": "geo", "namespace": "shared", "name": "in", "archive": guest("listed_source"),
            "topicName": "geo/shared/records",
        });
        scene.write("source.json", merged(spec, more).to_string());
        scene.host(&["run", "source.json", "--broker", &geo.url(side)])
    };
    let stats = |side, topic: &str| geo.topic(side, "GET", &format!("{topic}/stats"));
    let replicator_is_on =
        |side, peer: &str| stats(side, STATE)["replication"][peer]["connected"] == true;

    source(West, counting_to(3)).run().exits(0);
    wait_until("the replicator is on the eastern state topic", || replicator_is_on(West, "east"));
    source(East, counting_to(50)).run().exits(0).logs("50 ");
    wait_until("the replicator is on the western one", || replicator_is_on(East, "west"));
    source(West, counting_to(10)).run().exits(0);
    for side in [East, West] {
        wait_until("all records are on both sides", || {
            stats(side, "records")["msgInCounter"] == 60
        });
    }

    // After an unload the replicator can be back first.
    let endless = json!({"configs": {"numbered": 1_000_000, "checkpoints": true, "perRead": 1, "pauseMs": 20}});
    let mut running = source(East, endless).spawn();
    for _ in 0..3 {
        running.wait_until("it stores checkpoints", |_| {
            stats(East, STATE)["msgInCounter"].as_u64() > Some(60)
        });
        geo.topic(East, "PUT", &format!("{STATE}/unload"));
    }
    running.stop(Signal::TERM).exits(0);

    let worker = |side: Side, id: &str| {
        let flags =
            ["--broker", &geo.url(side), "--state-namespace", "geo/shared", "--state-dir", id];
        Worker::start(scene.host(&["serve", "--port", "0", "--worker-id", id]).args(&flags))
    };
    let (east, west, path) =
        (worker(East, "east"), worker(West, "west"), "sources/public/default/in");
    for (worker, count) in [(&east, 5), (&west, 7)] {
        worker.call("", "GET", path).is(404);
        worker.create("", path, counter("records", count, 0)).is(204);
        assert_eq!(worker.wait_for_state(path, "finished")[0]["numWritten"], count);
    }
    assert_eq!(east.call("", "GET", path).json()["configs"]["numbered"], 5);
}
