//! `run`, `check`, `test` and `serve` refuse the same specs, for the same cause.

use serde_json::json;

use super::rig::{Worker, merged, serve};
use crate::support::Scene;

#[test]
fn every_command_refuses_a_spec_for_the_same_cause() {
    let scene = Scene::new();
    let policy = json!({"tenants": {"public": {"allow": {"net": ["127.0.0.1:1"]}}}});
    let worker = Worker::start(serve(&scene, policy));
    let not_a_certificate = "-----BEGIN CERTIFICATE-----\n!\n-----END CERTIFICATE-----";
    for (change, cause) in [
        (json!({"urll": "x"}), "urll"),
        (json!({"timeoutMs": "soon"}), "timeoutMs"),
        (json!({"tls": {"trustStore": not_a_certificate}}), "trust store"),
    ] {
        let configs = merged(json!({"url": "https://127.0.0.1:1"}), change);
        let spec = json!({"name": "out", "sinkType": "http", "inputs": ["in"], "configs": configs});
        scene.write("sink.json", spec.to_string());
        let answer = worker.create("", "sinks/public/default/out", spec).is(400).says(cause).json();
        let refusal = format!("error: out: {}\n", answer["reason"].as_str().unwrap());
        for command in ["run", "check", "test"] {
            let outcome = scene.host(&[command, "sink.json"]).run().exits(2);
            assert_eq!(outcome.log, refusal, "{command}");
        }
    }
}
