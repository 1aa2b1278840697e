//! What the operator takes away from a running worker's connectors ends, and nothing else does.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::{
    ROOT, Worker, counter, file_sink, hs256, http_reply, http_server, merged, serve, with_tokens,
};
use crate::http_sink::Server;
use crate::support::{Authority, Scene, wait_until};

const SINK: &str = "sinks/public/default/out";
const SOURCE: &str = "sources/public/default/in";

fn policy(public: Value) -> Value {
    json!({"tenants": {"public": public}})
}

#[track_caller]
fn change(scene: &Scene, worker: &mut Worker, settings: Value) {
    const DONE: &str = "the settings were read again";
    let before = worker.process.log().matches(DONE).count();
    scene.write("worker.json", settings.to_string());
    worker.process.wait_until(DONE, |it| it.log().matches(DONE).count() > before);
}

#[track_caller]
fn wait_for_refusal(worker: &Worker, reason: &str) {
    worker.wait_for(SINK, "is refused", |all| all[0]["error"].to_string().contains(reason));
}

#[test]
fn a_grant_ends_for_a_connector_that_has_tls_files() {
    let scene = Scene::new();
    scene.write("certs/ca.pem", Authority::new().pem());
    let target = format!("127.0.0.1:{}", Server::answering(|_, _| "200 OK".into()).port);
    let mut worker = Worker::start(serve(
        &scene,
        policy(json!({"allow": {"net": [target], "read": ["certs"]}})),
    ));
    let configs =
        json!({"url": format!("https://{target}/"), "tls": {"trustStore": "certs/ca.pem"}});
    worker
        .create("", SINK, json!({"archive": "builtin://http", "inputs": ["t"], "configs": configs}))
        .is(204);
    worker.wait_for_state(SINK, "running");
    change(&scene, &mut worker, policy(json!({"allow": {"read": ["certs"]}})));
    wait_for_refusal(&worker, "allow.net");
}

#[test]
fn a_right_ends_for_a_connector_that_is_starting_just_then() {
    let scene = Scene::new();
    scene.write("out/.keep", "");
    let (is_slow, is_asked) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
    let flags = (is_slow.clone(), is_asked.clone());
    // It stands in for a Vault that is slow to answer.
    let port = http_server(move |head| {
        flags.1.store(true, SeqCst);
        wait_until("it may answer", || !flags.0.load(SeqCst));
        let mount = json!({"path": "secret/", "type": "kv", "options": {"version": "1"}});
        let data =
            if head.contains("/sys/") { mount } else { json!({"pw": "a-stored-value", "ttl": 0}) };
        http_reply("200 OK", json!({"data": data}).to_string().as_bytes())
    });
    let with_prefix =
        |prefix| policy(json!({"allow": {"write": ["out"]}, "secrets": {"vaultPrefix": prefix}}));
    let start = || {
        let host = serve(&scene, with_prefix("secret/old")).env("VAULT_TOKEN", "a-token");
        Worker::start(host.env("VAULT_ADDR", format!("http://127.0.0.1:{port}")))
    };
    let worker = start();
    let secrets = json!({"secrets": {"pw": {"vault": "secret/old/db", "key": "pw"}}});
    worker.create("", SINK, merged(file_sink("t", "out/lines"), secrets)).is(204);
    worker.process.stop(Signal::TERM).exits(0);

    is_slow.store(true, SeqCst);
    is_asked.store(false, SeqCst);
    let mut worker = start();
    wait_until("it asks for the secret", || is_asked.load(SeqCst));
    change(&scene, &mut worker, with_prefix("secret/new"));
    is_slow.store(false, SeqCst);
    wait_for_refusal(&worker, "vaultPrefix");
}

#[test]
fn a_source_that_has_finished_is_not_run_again() {
    let scene = Scene::new();
    scene.write("out/.keep", "");
    let with_memory = |most| policy(json!({"allow": {"write": ["out"]}, "maxMemory": most}));
    let mut worker = Worker::start(serve(&scene, with_memory("256MiB")));
    worker.create("", SINK, file_sink("t", "out/lines")).is(204);
    worker
        .create("", SOURCE, merged(counter("t", 0, 0), json!({"configs": {"numbered": 2}})))
        .is(204);
    worker.wait_for_state(SOURCE, "finished");
    change(&scene, &mut worker, with_memory("64MiB"));
    worker.process.wait_for_log("out[0]: restarting under the new settings");
    worker.wait_for_state(SINK, "running");
    worker.process.stop(Signal::TERM).exits(0).never_shows("in[0]: restarting");
    assert_eq!(scene.read("out/lines"), "0\n1\n");
}

#[test]
fn settings_that_could_not_be_used_are_tried_again() {
    let scene = Scene::new();
    let mut worker = Worker::start(serve(&scene, with_tokens(json!({}))));
    let revoked =
        json!({"superUserRoles": ["another"], "tenants": {"a": {"allow": {"read": ["later"]}}}});
    scene.write("worker.json", with_tokens(revoked).to_string());
    worker.process.wait_for_log("the old ones stay");
    worker.call(ROOT, "GET", "/metrics").is(200);
    scene.write("later/.keep", "");
    wait_until("the role is revoked", || worker.call(ROOT, "GET", "/metrics").status == 401);
}

#[test]
fn a_bad_jwt_is_refused_without_asking_vault() {
    let (scene, port) =
        (Scene::new(), http_server(|_| http_reply("500 Internal Server Error", b"")));
    let vault = json!({"url": format!("http://127.0.0.1:{port}")});
    let settings =
        json!({"authenticationProviders": ["token", "vault"], "vaultAuthentication": vault});
    let worker = Worker::start(serve(&scene, with_tokens(settings)));
    let forged = hs256("not the key of this worker, at all", json!({"sub": ROOT}));
    worker.send("GET", "/metrics", &format!("Authorization: Bearer {forged}\r\n"), b"").is(401);
    assert!(scene.read("penstock-state/audit.jsonl").contains("signature is wrong"));
}

#[test]
fn a_delete_is_answered_once_the_sink_has_drained() {
    let scene = Scene::new();
    let server = Server::answering(|_, _| {
        std::thread::sleep(std::time::Duration::from_millis(200));
        "200 OK".into()
    });
    let worker = Worker::start(serve(
        &scene,
        policy(json!({"allow": {"net": [format!("127.0.0.1:{}", server.port)]}})),
    ));
    let sink = json!({"archive": "builtin://http", "inputs": ["t"], "retainOrdering": true, "configs": {"url": server.url()}});
    worker.create("", SINK, sink).is(204);
    worker.create("", SOURCE, counter("t", 5, 0)).is(204);
    wait_until("it writes", || !server.bodies().is_empty());
    worker.call("", "DELETE", SINK).is(204);
    assert_eq!(server.bodies().len(), 5);
}
