//! The keys of Pulsar's `functions_worker.yml`: each is obeyed, harmless or refused.

use std::io::Read;
use std::net::TcpListener;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::{ROOT, Worker, file_sink, hang_up, merged, serve, with_tokens};
use crate::support::{PATIENCE, Running, Scene};

#[test]
fn pulsars_stock_file_and_its_tuning_keys_start() {
    let scene = Scene::new();
    let tuning = "maxHttpServerConnections: 10\nbookkeeperClientAuthenticationParameters: hunter2\n\
                  functionInstanceMinResources: {cpu: 1}\nfunctionInstanceMaxResources: {cpu: 2}\n";
    let stock = include_str!("stock_worker.yml");
    let stock = stock.replace("OfBuiltinFiles: false", "OfBuiltinFiles: true");
    scene.write("worker.yml", stock + tuning);
    let worker = Worker::start(scene.host(&["serve", "worker.yml", "--port", "0"]));
    worker.call("", "GET", "/ready").is(200);
    (worker.process.stop(Signal::TERM).exits(0).never_shows("hunter2"))
        .logs("`maxHttpServerConnections` is ignored")
        .logs("`functionInstanceMaxResources.cpu` is ignored");
}

#[test]
fn a_key_that_bears_on_security_or_data_and_is_not_obeyed_is_refused_by_name() {
    let scene = Scene::new();
    let kubernetes = "org.apache.pulsar.functions.runtime.kubernetes.KubernetesRuntimeFactory";
    for (key, value) in [
        ("authorizationEnabled", json!(true)),
        ("authorizationProvider", json!("hunter2.PulsarAuthorizationProvider")),
        ("tlsEnabled", json!(true)),
        ("tlsCertificateFilePath", json!("hunter2")),
        ("vaultAuthentication", json!({"url": "https://hunter2.example"})),
        ("usetls", json!(true)),
        ("tlsRequireTrustedClientCertOnConnect", json!(true)),
        ("tlsClientAuthMode", json!("REQUIRE")),
        ("tlsAllowInsecureConnection", json!(true)),
        ("tlsEnabledWithKeyStore", json!(true)),
        ("webServiceHaProxyProtocolEnabled", json!(true)),
        ("secretsProviderConfiguratorClassName", json!("hunter2")),
        ("functionAuthProviderClassName", json!("hunter2")),
        ("functionRuntimeFactoryClassName", json!(kubernetes)),
        ("kubernetesContainerFactory", json!({"jobNamespace": "hunter2"})),
        ("runtimeCustomizerClassName", json!("hunter2")),
        ("functionsWorkerServiceNarPackage", json!("hunter2")),
        ("stateStorageServiceUrl", json!("hunter2")),
        ("stateStorageProviderImplementation", json!("hunter2")),
        ("functionMetadataTopicName", json!("hunter2")),
        // Misspelt, or in the wrong place.
        ("authenticationProvider", json!(["token"])),
        ("useTLS", json!(true)),
        ("tokenAudience", json!("hunter2")),
        ("brokerClient_tlsProtocols", json!("hunter2")),
    ] {
        let outcome = serve(&scene, json!({key: value})).run();
        outcome.exits(2).logs(&format!("`{key}`")).never_shows("hunter2");
    }
}

/// Starts a worker whose broker takes the connection and never answers. Gives what it was first sent.
fn first_sent_to_the_broker(scene: &Scene, more: Value) -> (Running, TcpListener, Vec<u8>) {
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    broker.set_nonblocking(true).unwrap();
    scene.write("worker.key", "the key that the workers are given\n");
    let settings = json!({
        "pulsarServiceUrl": format!("pulsar://{}", broker.local_addr().unwrap()),
        "brokerClientAuthenticationPlugin": "token",
        "brokerClientAuthenticationParameters": "token:the-brokers-token",
        "encryptionKeyFile": "worker.key",
    });
    let (mut process, mut stream) = (serve(scene, merged(settings, more)).spawn(), None);
    process.wait_until("it connects", |_| {
        stream = broker.accept().ok();
        stream.is_some()
    });
    let (mut stream, mut sent) = (stream.unwrap().0, vec![0; 4096]);
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let length = stream.read(&mut sent).unwrap();
    (process, broker, sent[..length].to_vec())
}

#[test]
fn the_brokers_token_is_sent_only_as_the_file_says() {
    const TLS_HANDSHAKE: u8 = 22;
    let sent = |more| {
        let (.., sent) = first_sent_to_the_broker(&Scene::new(), more);
        (sent[0] == TLS_HANDSHAKE, String::from_utf8_lossy(&sent).contains("the-brokers-token"))
    };
    assert_eq!(sent(json!({"useTls": false})), (false, true));
    assert_eq!(sent(json!({"useTls": true})), (true, false));
    assert_eq!(sent(json!({"brokerClientAuthenticationEnabled": false})), (false, false));
}

#[test]
fn a_worker_that_waits_for_its_broker_is_healthy_and_not_ready() {
    let scene = Scene::new();
    let (mut process, _broker, _) = first_sent_to_the_broker(&scene, json!({}));
    let marker = "probes are answered at http://127.0.0.1:";
    process.wait_for_log(marker);
    let log = process.log();
    let port = log.split(marker).nth(1).unwrap().lines().next().unwrap().parse().unwrap();
    let worker = Worker { process, port };
    worker.call("", "GET", "/health").is(200);
    worker.call("", "GET", "/ready").is(503).says("waits for its broker");
    worker.call("", "GET", "sinks/public/default").is(503);
    hang_up(&worker.process);
    worker.call("", "GET", "/health/").is(200);
    worker.process.stop(Signal::TERM).exits(0).never_shows("serving at");
}

#[test]
fn the_limits_on_memory_and_requests_hold_for_every_tenant() {
    let scene = Scene::new();
    scene.write("out/keep", "");
    let settings = with_tokens(json!({
        "functionInstanceMaxResources": {"ram": 64 << 20},
        "httpRequestsLimitEnabled": true, "httpRequestsMaxPerSecond": 5.0,
        "tenants": {"public": {"allow": {"write": ["out"]}}},
    }));
    let worker = Worker::start(serve(&scene, settings));
    let path = "sinks/public/default/s";
    let create = |resources| {
        worker.create(ROOT, path, merged(file_sink("t", "out/t"), json!({"resources": resources})))
    };
    let refused = create(json!({"ram": 200 << 20})).is(400);
    assert!(!refused.says("`functionInstanceMaxResources.ram`").body.contains("--cpu"));
    // What pulsar-admin sends for `--cpu 2`.
    create(json!({"cpu": 2.0, "ram": 1 << 30, "disk": 10u64 << 30}))
        .is(400)
        .says("when it is given --cpu or --disk")
        .says("--ram 67108864");
    create(json!({})).is(204);
    assert_eq!(worker.call(ROOT, "GET", path).json()["resources"]["ram"], 64 << 20);

    let mut answers = (0..2000).map(|turn| worker.call(&turn.to_string(), "GET", "sinks/a/b"));
    answers.find(|answer| answer.status == 429).unwrap().says("httpRequestsMaxPerSecond");
    worker.call("", "GET", "/health").is(200);
}
