//! `host push`, `host pull` and references, against a real registry.

mod detours;
mod faults;
mod login;
pub mod server;

use std::fs;

use serde_json::{Value, json};

use self::server::Registry;
use crate::support::{Authority, Host, Scene, guest};

const GUEST: &str = "read_environment";

/// With a cache of its own, so that it has to fetch.
fn pull(scene: &Scene, reference: &str) -> Host {
    let cache = format!("cache-{}", fastrand::u64(..));
    scene.host(&["pull", reference, "-o", "pulled.wasm"]).env("PENSTOCK_CACHE_DIR", cache)
}

fn push(scene: &Scene, reference: &str) -> Host {
    scene.host(&["push", &guest(GUEST), reference])
}

#[track_caller]
fn pinned(push: Host) -> String {
    push.run().exits(0).stdout.trim_end().into()
}

#[test]
fn what_is_pushed_is_a_standard_wasm_artifact_and_comes_back_the_same() {
    let scene = Scene::new();
    let registry = Registry::start(&scene, &[]);
    let reference = registry.reference("team/env:1.0");
    let pin = pinned(push(&scene, &reference));
    assert!(pin.starts_with(&format!("{reference}@sha256:")), "{pin}");
    assert_eq!(pinned(push(&scene, &reference)), pin);

    let (manifest, original) = (registry.document(&pin), fs::read(guest(GUEST)).unwrap());
    assert_eq!(manifest["mediaType"], "application/vnd.oci.image.manifest.v1+json");
    assert_eq!(manifest["config"]["mediaType"], "application/vnd.wasm.config.v0+json");
    let described = scene.host(&["inspect", &reference, "--json"]).run().exits(0).stdout;
    let described: Value = serde_json::from_str(&described).unwrap();
    let digest = &described["digest"];
    let layer =
        json!({ "mediaType": "application/wasm", "digest": digest, "size": original.len() });
    assert_eq!(manifest["layers"], json!([layer]));
    let mut config = registry.document(manifest["config"]["digest"].as_str().unwrap());
    humantime::parse_rfc3339(config["created"].take().as_str().unwrap()).unwrap();
    let exports = ["penstock:connector/reader@1.0.0"];
    let expected = json!({
        "created": null,
        "architecture": "wasm",
        "os": "wasip2",
        "layerDigests": [digest],
        "component": { "exports": exports, "imports": described["imports"] },
    });
    assert_eq!(config, expected);

    assert_eq!(pinned(pull(&scene, &reference)), pin);
    assert_eq!(fs::read(scene.path("pulled.wasm")).unwrap(), original);
}

#[test]
fn a_reference_runs_as_an_argument_and_in_a_spec_and_follows_its_tag() {
    let scene = Scene::new();
    let registry = Registry::start(&scene, &[]);
    let reference = registry.reference("my.env");
    let pin = pinned(push(&scene, &reference));
    let expected = scene.host(&["run", &guest(GUEST)]).run().exits(0).stdout;
    scene.write("spec.yaml", format!("archive: {pin}"));
    for connector in [&reference, &format!("{reference}:latest"), "spec.yaml"] {
        assert_eq!(scene.host(&["run", connector]).run().exits(0).stdout, expected);
    }
    // Checkpoints are kept by name, so the name must not depend on the version.
    scene.host(&["check", &pin]).run().exits(0).prints("public/default/my.env: source");

    scene.host(&["push", &guest("discard"), &reference]).run().exits(0);
    scene.host(&["inspect", &reference]).run().exits(0).prints("a sink");
    scene.host(&["inspect", &pin]).run().exits(0).prints("a source");
}

#[test]
fn a_wrong_digest_is_refused_and_so_is_content_that_was_changed() {
    let scene = Scene::new();
    let registry = Registry::start(&scene, &[]);
    let reference = registry.reference("env:1");
    let pin = pinned(push(&scene, &reference));
    let wrong = format!("{reference}@sha256:{}", "0".repeat(64));
    scene.host(&["run", &wrong]).run().exits(2).logs("nothing with this digest");
    pull(&scene, &registry.reference("env:2")).run().exits(1).logs("no such repository or tag");

    let mut manifest = registry.document(&pin);
    let layer = registry.stored(manifest["layers"][0]["digest"].as_str().unwrap());
    let mut bytes = fs::read(&layer).unwrap();
    bytes[100] ^= 1;
    fs::write(layer, bytes).unwrap();
    pull(&scene, &reference).run().exits(1).logs("the component that the registry sent has");

    manifest["annotations"] = json!({});
    fs::write(registry.stored(&pin), manifest.to_string()).unwrap();
    pull(&scene, &pin).run().exits(1).logs("the manifest that the registry sent has the digest");
    assert!(!scene.path("pulled.wasm").exists());
}

#[test]
fn only_a_pinned_reference_works_without_its_registry() {
    let scene = Scene::new();
    let registry = Registry::start(&scene, &[]);
    let reference = registry.reference("env:1");
    let pin = pinned(push(&scene, &reference));
    let pull = |from: &str| scene.host(&["pull", from]).env("PENSTOCK_CACHE_DIR", "cache").run();
    pull(&reference).exits(0).logs("saved env.wasm");
    drop(registry);
    pull(&pin).exits(0);
    pull(&reference).exits(1).logs("cannot reach");

    scene.write("env.wasm", "my own work");
    pull(&pin).exits(2).logs("add --output env.wasm");
    assert_eq!(scene.read("env.wasm"), "my own work");

    for entry in fs::read_dir(scene.path("cache/pulled")).unwrap() {
        fs::write(entry.unwrap().path(), "damaged").unwrap();
    }
    pull(&pin).exits(1).logs("cannot reach");
}

#[test]
fn a_registry_with_tls_is_verified() {
    let (scene, authority) = (Scene::new(), Authority::new());
    let (certificate, key) = authority.issue("127.0.0.1");
    scene.write("registry/tls.pem", certificate.pem());
    scene.write("registry/tls.key", key.serialize_pem());
    let tls = [("HTTP_TLS_CERTIFICATE", "tls.pem"), ("HTTP_TLS_KEY", "tls.key")];
    let registry = Registry::start(&scene, &tls);
    let (reference, ca) = (registry.reference("env:1"), scene.write("ca.pem", authority.pem()));
    push(&scene, &reference)
        .run()
        .exits(1)
        .logs("not signed by a trusted CA")
        .logs("SSL_CERT_FILE");
    let pin = pinned(push(&scene, &reference).env("SSL_CERT_FILE", &ca));
    pull(&scene, &pin).env("SSL_CERT_FILE", &ca).run().exits(0);
}

#[test]
fn bad_arguments_are_refused_before_any_request() {
    let (scene, mock) = (Scene::new(), server::Mock::start(|_| ("200 OK".into(), Vec::new())));
    let reference = format!("oci://{}/env", mock.address);
    scene.host(&["push", &guest("command"), &reference]).run().exits(2).logs("another world");
    let digest = format!("{reference}@sha256:{}", "0".repeat(64));
    push(&scene, &digest).run().exits(2).logs("push to a tag");
    let with_login = format!("oci://me:hunter2@{}/env", mock.address);
    for command in ["pull", "run", "inspect"] {
        let outcome = scene.host(&[command, &with_login]).run();
        outcome.exits(2).logs("docker login").never_shows("hunter2");
    }
    assert_eq!(mock.requests(), [""; 0]);
}
