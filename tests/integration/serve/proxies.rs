//! `proxyRoles`, and the role that a proxy acts for.

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::{Answer, ROOT, Worker, audited, file_sink, serve, token, with_tokens};
use crate::support::Scene;

fn headers(role: &str, principals: &[&str]) -> String {
    let named = principals.iter().map(|role| format!("X-Original-Principal: {role}\r\n"));
    format!("Authorization: Bearer {}\r\n{}", token(role), named.collect::<String>())
}

fn create(worker: &Worker, proxy: &str, role: &str, name: &str, config: Value) -> Answer {
    let headers = headers(proxy, &[role]) + "Content-Type: multipart/form-data; boundary=b\r\n";
    let body = format!(
        "--b\r\nContent-Disposition: form-data; name=\"sinkConfig\"\r\n\r\n{config}\r\n--b--\r\n"
    );
    worker.send("POST", &format!("/admin/v3/sinks/a/n/{name}"), &headers, body.as_bytes())
}

/// `wide` is a superuser, and `narrow` may do what `narrow_may` lists in `a/n`.
fn settings(narrow_may: &[&str]) -> Value {
    let namespaces = json!({"n": {"narrow": narrow_may, "reader": ["sinks", "consume"]}});
    with_tokens(json!({
        "superUserRoles": [ROOT, "wide"], "proxyRoles": ["wide", "narrow"],
        "tenants": {"a": {"namespaces": namespaces, "allow": {"write": ["out"]}}},
    }))
}

#[test]
fn a_request_through_a_proxy_needs_the_rights_of_both_roles() {
    let scene = Scene::new();
    scene.write("out/keep", "");
    let worker = Worker::start(serve(&scene, settings(&["sinks", "consume"])));
    for (role, principals, path, status, words) in [
        ("wide", &[ROOT][..], "/metrics", 200, ""),
        ("wide", &["reader"], "/metrics", 401, "superUserRoles"),
        ("narrow", &[ROOT], "/metrics", 401, "superUserRoles"),
        ("narrow", &[ROOT], "/admin/v3/sources/a/n", 401, "`narrow` lacks `sources`"),
        ("wide", &["reader"], "/", 200, "seen as reader through wide"),
        ("wide", &[], "/metrics", 401, "must send one X-Original-Principal"),
        ("wide", &[""], "/metrics", 401, "must send one"),
        ("wide", &["wide"], "/metrics", 401, "not a proxy's"),
        ("wide", &[ROOT, "nobody"], "/metrics", 401, "must send one"),
        ("reader", &[ROOT], "/", 401, "is not one of the worker's `proxyRoles`"),
        (ROOT, &["nobody"], "/metrics", 401, "is not one of"),
        (ROOT, &[ROOT], "/metrics", 200, ""),
    ] {
        worker.send("GET", path, &headers(role, principals), b"").is(status).says(words);
    }

    let sink = |topic| file_sink(topic, "out/lines");
    create(&worker, "wide", "nobody", "s", sink("a/n/t")).is(401).says("`nobody` lacks `sinks`");
    create(&worker, "wide", "reader", "s", sink("b/n/t")).is(401).says("`reader` lacks `consume`");
    create(&worker, "narrow", ROOT, "s", sink("b/n/t")).is(401).says("`narrow` lacks `consume`");
    create(&worker, "narrow", ROOT, "s", sink("a/n/t")).is(204);
    let summary = |line: &Value| json!([line["role"], line["proxy"], line["outcome"]]);
    let changes = audited(&scene, "change");
    assert_eq!(summary(&changes[0]), json!(["nobody", "wide", "denied"]));
    assert_eq!(summary(&changes[3]), json!([ROOT, "narrow", "ok"]));
    worker.process.stop(Signal::TERM).logs("a/n/s: create by root through narrow");

    // The stored connector is still held to both.
    let worker = Worker::start(serve(&scene, settings(&["sinks"])));
    let status = worker.wait_for_state("sinks/a/n/s", "failing");
    assert!(status[0]["error"].as_str().unwrap().contains("`narrow` lacks `consume`"));
}
