//! Through Pulsar's proxy, with TLS, and the token of a role that may only produce and consume.

use std::collections::BTreeSet;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::merged;
use crate::setups::pulsar_cluster::{Options, PulsarCluster};
use crate::support::{Authority, Scene, guest};

#[test]
#[ignore = "slow: tests/run --all runs it"]
fn every_kind_of_request_is_answered_and_unloads_lose_nothing() {
    let authority = Authority::new();
    let options = Options { authority: Some(&authority), asks_token: true, ..Options::default() };
    let (cluster, scene) = (PulsarCluster::start(&options), Scene::new());
    scene.write("out/journal", "");
    let (token, trust) = (cluster.token_file(), cluster.trust_store().display().to_string());
    let run_as = |token: &str, file: &str, spec: Value| {
        scene.write(file, spec.to_string());
        (scene.host(&["run", file, "--broker", &cluster.proxy_tls_url()]))
            .args(&["--client-auth-plugin", "token", "--client-auth-params", token])
            .args(&["--tls-trust-cert-path", &trust, "--discovery-interval", "1s"])
    };
    // The connectors' own namespace does not exist.
    let named = |name| json!({"tenant": "public", "namespace": "apps", "name": name});
    let source =
        |more| merged(merged(named("in"), json!({"archive": guest("listed_source")})), more);
    let sink = |more| {
        let spec = json!({
            "archive": guest("journal_sink"), "allow": {"write": ["out"]}, "retainOrdering": true,
            "sourceSubscriptionName": "sub", "sourceSubscriptionPosition": "Earliest",
        });
        merged(merged(named("out"), spec), more)
    };

    // A broker tells only those who may use a namespace that it is missing.
    for (token, cause) in [
        (token.clone(), "the role has no permission"),
        (cluster.admin_token_file(), "its namespace does not exist"),
    ] {
        for spec in [
            source(json!({"topicName": "public/defualt/t", "configs": {"numbered": 1}})),
            sink(json!({"inputs": ["public/defualt/t"]})),
            sink(json!({"topicsPattern": "persistent://public/defualt/.*"})),
        ] {
            let outcome = run_as(&token, "misspelt.json", spec).run().exits(2);
            outcome.logs("public/defualt").logs(cause);
        }
    }
    cluster.put("/admin/v2/namespaces/public/closed", "{}");
    for spec in [
        source(json!({"topicName": "public/closed/t", "configs": {"numbered": 1}})),
        sink(json!({"topicsPattern": "persistent://public/closed/.*"})),
    ] {
        run_as(&token, "closed.json", spec).run().exits(2).logs("the role has no permission");
    }

    // A pattern, a schema that is there and one that is not, and a dead letter.
    cluster.put("/admin/v2/persistent/public/default/events/partitions", "2");
    let spec = sink(json!({"topicsPattern": "events.*", "configs": {"fields": true}}));
    let mut reading = run_as(&token, "sink.json", spec).spawn();
    let records = json!([
        {"value": "bad", "properties": [["reject", ""]]}, {"value": "typed"},
    ]);
    let typed = json!({"topicName": "events-typed", "schemaType": "STRING", "configs": {"records": records}});
    run_as(&token, "typed.json", source(typed)).run().exits(0);
    reading.wait_until("it is read by its schema", |_| {
        scene.read("out/journal").contains(r#"\"typed\""#)
    });
    reading.wait_until("the dead letter is kept", |_| {
        let letters = cluster.get("/admin/v2/persistent/public/default/events-typed-sub-DLQ/stats");
        letters["subscriptions"]["dead-letters"]["msgBacklog"] == 1
    });

    let numbers = || -> BTreeSet<usize> {
        let journal = scene.read("out/journal");
        let records = journal.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        records.filter_map(|record| record["value"].as_str()?.parse().ok()).collect()
    };
    let configs = json!({"numbered": 1_000_000, "keys": 10, "perRead": 20, "pauseMs": 50, "checkpoints": true});
    let spec = source(json!({"topicName": "events", "configs": configs}));
    let mut writing = run_as(&token, "source.json", spec).spawn();
    for unloaded in ["persistent/public/default/events-partition-0", "namespaces/public/default"] {
        let before = numbers().len();
        writing.wait_until("records arrive", |_| numbers().len() > before + 200);
        cluster.put(&format!("/admin/v2/{unloaded}/unload"), "");
    }
    let wanted = numbers().len() + 1000;
    writing.wait_until("none is missing", |_| numbers().range(..wanted).count() == wanted);
    writing.stop(Signal::TERM).exits(0);
    reading.stop(Signal::TERM).exits(0);
}
