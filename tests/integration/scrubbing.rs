//! The log hides secrets, and nothing else.

use std::time::SystemTime;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::serve::rig::{ROOT, Worker, merged, serve, with_tokens};
use crate::support::{Scene, guest};

fn year() -> String {
    humantime::format_rfc3339(SystemTime::now()).to_string()[..4].into()
}

/// Logs `wrote VALUE` for each value, and quotes its password for the value `reject`.
fn sink(topic: &str, password: &str, secrets: Value) -> Value {
    json!({"archive": guest("scripted_sink"), "inputs": [topic], "configs": {"password": password},
        "secrets": secrets})
}

fn source(records: Value) -> Value {
    json!({"archive": guest("listed_source"), "configs": {"records": records}})
}

#[test]
fn a_run_keeps_times_levels_names_and_the_words_of_other_connectors() {
    let scene = Scene::new();
    let given = json!({"year": {"env": "YEAR"}, "level": {"env": "LEVEL"}, "user": {"env": "USER"},
        "clear": "written", "real": {"env": "REAL"}});
    let records = json!([{"value": "reject", "topic": "a"}, {"value": "parcels", "topic": "b"},
        {"value": "s3cr3t-value", "topic": "b"}]);
    for (name, spec) in [
        ("archive", sink("a", "parcels", given)),
        ("orders", sink("b", "", json!({}))),
        ("in", merged(source(records), json!({"topicName": "a"}))),
    ] {
        scene.write(&format!("{name}.json"), merged(spec, json!({"name": name})).to_string());
    }
    let host = scene.host(&["run", "archive.json", "orders.json", "in.json"]);
    let host = host.env("YEAR", year()).env("LEVEL", "INFO").env("USER", "orders");
    let outcome = host.env("REAL", "s3cr3t-value").run().exits(0).never_shows("s3cr3t-value");
    let outcome = outcome.logs("INFO  orders: wrote parcels").logs("orders: 2 received, 2 written");
    let outcome = outcome.logs("told to fail [redacted]").logs("orders: wrote [redacted]");
    assert!(!outcome.log.lines().any(|line| line.starts_with("[redacted]")), "{}", outcome.log);
}

#[test]
fn a_tenant_cannot_blank_a_word_in_the_workers_log() {
    let scene = Scene::new();
    scene.write("secrets/own/word", "parcels");
    let rival = json!({"adminRoles": ["mallory"], "secrets": {"directory": "secrets"}});
    let mut worker =
        Worker::start(serve(&scene, with_tokens(json!({"tenants": {"rival": rival}}))));
    let words = json!({"year": year(), "level": "INFO", "role": "mallory", "action": "delete",
        "name": "rival/n/blank", "other": "orders", "file": {"own": "word"}});
    worker.create("mallory", "sinks/rival/n/blank", sink("rival/n/t", "wrote", words)).is(204);
    worker.create(ROOT, "sinks/acme/n/orders", sink("acme/n/t", "", json!({}))).is(204);
    for (tenant, value) in [("acme", "parcels"), ("rival", "reject")] {
        let spec = json!({"topicName": format!("{tenant}/n/t")});
        let path = format!("sources/{tenant}/n/in");
        worker.create(ROOT, &path, merged(source(json!([{"value": value}])), spec)).is(204);
    }
    worker.process.wait_for_log("INFO  acme/n/orders: wrote parcels");
    worker.process.wait_for_log("told to fail [redacted]");
    worker.call("mallory", "DELETE", "sinks/rival/n/blank").is(204);
    let outcome = worker.process.stop(Signal::TERM).exits(0);
    let outcome = outcome.logs("INFO  rival/n/blank: delete by mallory");
    assert!(!outcome.log.lines().any(|line| line.starts_with("[redacted]")), "{}", outcome.log);
}

#[test]
fn a_secret_is_hidden_where_the_host_itself_quotes_it() {
    let scene = Scene::new();
    let secrets = json!({"pw": "s3cr3t-value"});
    let stray = json!([{"value": "a", "topic": "public/default/to-${pw}"}]);
    let spec = merged(source(stray), json!({"topicName": "t", "secrets": secrets}));
    let mut worker = Worker::start(serve(&scene, json!({})).args(&["--drain-timeout", "1s"]));
    worker.create("", "sources/public/default/in", spec).is(204);
    worker.process.wait_for_log("/to-[redacted]` among its inputs");
    worker.process.stop(Signal::KILL).never_shows("s3cr3t-value");

    let url = "https://127.0.0.1:1";
    for (archive, configs) in [
        ("builtin://http-sink", json!({"url": url, "tls": {"trustStore": "${pw}.pem"}})),
        ("builtin://file-source", json!({"inputDirectory": "${pw}"})),
    ] {
        let spec = json!({"archive": archive, "configs": configs, "secrets": secrets});
        scene.write("spec.json", spec.to_string());
        let outcome = scene.host(&["run", "spec.json"]).run();
        outcome.exits(2).logs("[redacted]").never_shows("s3cr3t-value");
    }
}

#[test]
fn what_a_server_echoes_of_a_secret_url_is_hidden() {
    const TARGET: &str = "/hooks/T0/Zq7hookpath?key=Zq7querykey&mode=required";
    let answer =
        format!("Cannot POST {TARGET}; nor Zq7hookpath, nor Zq7querykey; a body is required");
    let server =
        crate::http_sink::Server::replying(move |_| ("400 Bad Request".into(), answer.clone()));
    let url = format!("{}{TARGET}", server.url());
    for typed in ["${HOOK}", &url] {
        let (scene, config) = (Scene::new(), json!({"url": typed}).to_string());
        let host = scene.host(&["run", "http-sink", "--config", &config]).env("HOOK", &url);
        host.input("one\n").run().logs("Cannot POST").logs("a body is required").never_shows("Zq7");
        assert!(scene.files_holding("Zq7").is_empty());
    }
}
