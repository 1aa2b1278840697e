//! What a user of Pulsar types works, or is answered with what to type instead.

use serde_json::json;

use super::rig::{ROOT, Worker, serve, token, with_tokens};
use crate::support::Scene;

#[test]
fn reload_is_silent_as_in_pulsar() {
    let scene = Scene::new();
    let worker = Worker::start(serve(&scene, with_tokens(json!({}))));
    for kind in ["sinks", "sources"] {
        let reload = |role| {
            let command = scene.host(&["--admin-url", &worker.url(), kind, "reload"]);
            command.env("PENSTOCK_TOKEN", token(role)).run()
        };
        assert_eq!(reload(ROOT).exits(0).stdout, "");
        reload("guest").exits(2).logs("superUserRoles");
    }
}

#[test]
fn the_refusal_of_a_nar_names_the_built_in_that_replaces_it() {
    let scene = Scene::new();
    let worker = Worker::start(serve(&scene, json!({})));
    let nar = "connectors/pulsar-io-jdbc-postgres-4.0.8.nar";
    let advice = "write `builtin://jdbc-postgres`";
    scene.write("sink.yaml", format!("archive: {nar}\ninputs: [t]\n"));
    scene.host(&["check", "sink.yaml"]).run().exits(2).logs(advice);
    let create =
        ["--admin-url", &worker.url(), "sinks", "create", "--sink-config-file", "sink.yaml"];
    scene.host(&create).run().exits(2).logs(advice);
    let config = json!({"archive": nar}).to_string();
    let upload = [("sinkConfig", config.as_bytes()), ("data", &b"PK\x03\x04"[..])];
    worker.form("", "POST", "sinks/a/b/c", &upload).is(400).says(advice);

    let refusal = |name: &str| {
        let archive = format!("file:///pulsar/pulsar-io-{name}-4.1.0-SNAPSHOT.nar");
        worker.create("", "sinks/a/b/c", json!({"archive": archive})).is(400)
    };
    for kind in ["sink", "source"] {
        let builtins = worker.call("", "GET", &format!("{kind}s/builtin{kind}s")).json();
        let names = builtins.as_array().unwrap().iter().map(|one| one["name"].as_str().unwrap());
        for name in names.filter(|name| *name != "hello").map(|name| name.replace('_', "-")) {
            refusal(&name).says(&format!("`builtin://{name}`"));
        }
    }
    refusal("kafka-connect-adaptor").says("`builtin://NAME`");
}
