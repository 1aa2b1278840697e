//! Settings, keys and certificates that change under a running worker.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use rustix::process::Signal;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use serde_json::{Value, json};

use super::rig::{
    ROOT, TOKEN_KEY, Worker, audited, file_sink, hang_up, hs256, merged, port_in_log, serve,
    with_tokens,
};
use crate::http_sink::Server;
use crate::support::{Authority, PATIENCE, Scene, guest, wait_until};

/// Writes the worker's file, sends SIGHUP, and waits until the log says this once more.
#[track_caller]
fn reload(scene: &Scene, worker: &mut Worker, settings: impl ToString, outcome: &str) {
    let before = worker.process.log().matches(outcome).count();
    scene.write("worker.new", settings.to_string());
    std::fs::rename(scene.path("worker.new"), scene.path("worker.json")).unwrap();
    hang_up(&worker.process);
    worker.process.wait_until(outcome, |it| it.log().matches(outcome).count() > before);
}

const DONE: &str = "the settings were read again";

/// A connection that is kept open between requests.
struct Https(StreamOwned<ClientConnection, TcpStream>);

impl Https {
    fn connect(port: u16, trusted: &Authority, issuer: Option<&Authority>) -> Self {
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_slice(trusted.pem().as_bytes()).unwrap()).unwrap();
        #[allow(deprecated, reason = "the provider that the host uses")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config = config.unwrap().with_root_certificates(roots);
        let config = match issuer.map(|issuer| issuer.issue(ROOT)) {
            None => config.with_no_client_auth(),
            Some((certificate, key)) => {
                let key = key.serialize_der().try_into().unwrap();
                config.with_client_auth_cert(vec![certificate.der().clone()], key).unwrap()
            }
        };
        let client = ClientConnection::new(Arc::new(config), "127.0.0.1".try_into().unwrap());
        let stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(StreamOwned::new(client.unwrap(), stream))
    }

    /// The status of a request that needs a superuser. A 204 has no body to read.
    fn status(&mut self) -> io::Result<u16> {
        self.0.write_all(b"POST /admin/v3/sinks/reloadBuiltInSinks HTTP/1.1\r\nHost: a\r\n\r\n")?;
        let (mut head, mut byte) = (String::new(), [0]);
        while !head.ends_with("\r\n\r\n") {
            self.0.read_exact(&mut byte)?;
            head.push(byte[0].into());
        }
        Ok(head[9..12].parse().unwrap())
    }
}

#[test]
fn a_renewed_certificate_and_trust_store_hold_for_open_connections_too() {
    let (scene, old, new) = (Scene::new(), Authority::new(), Authority::new());
    let install = |authority: &Authority| {
        let (certificate, key) = authority.issue("127.0.0.1");
        scene.write("worker.pem", certificate.pem());
        scene.write("worker.key", key.serialize_pem());
    };
    install(&old);
    scene.write("ca.pem", old.pem());
    let settings = with_tokens(json!({
        "authenticationProviders": ["tls"], "workerPortTls": 0, "tlsTrustCertsFilePath": "ca.pem",
        "tlsCertificateFilePath": "worker.pem", "tlsKeyFilePath": "worker.key",
    }));
    let mut worker = Worker::start(serve(&scene, settings.clone()));
    let port = port_in_log(&mut worker.process, "https");
    let status = |trusted, issuer| Https::connect(port, trusted, issuer).status().ok();
    assert_eq!((status(&old, Some(&old)), status(&old, Some(&new))), (Some(204), None));

    // No signal is sent, and a slip in the worker's own file is no hindrance.
    scene.write("worker.json", "tenants: [");
    install(&new);
    wait_until("the new certificate is served", || status(&new, Some(&old)) == Some(204));
    let mut open = Https::connect(port, &new, Some(&old));
    assert_eq!(open.status().unwrap(), 204);
    reload(&scene, &mut worker, &settings, DONE);
    assert_eq!(open.status().unwrap(), 204);

    scene.write("ca.pem", new.pem());
    wait_until("the new authority is trusted", || status(&new, Some(&new)) == Some(204));
    assert_eq!(open.status().unwrap(), 401);
    assert_eq!(status(&new, Some(&old)), None);
    let cause = "the client's certificate is not from a trusted authority";
    assert!(audited(&scene, "login").iter().any(|line| line["cause"] == cause));

    assert_eq!(status(&new, None), Some(401));
    let required = merged(settings, json!({"tlsClientAuthMode": "REQUIRE"}));
    reload(&scene, &mut worker, &required, DONE);
    wait_until("a certificate is required", || status(&new, None).is_none());

    scene.write("worker.key", old.issue("127.0.0.1").1.serialize_pem());
    worker.process.wait_for_log("the old ones stay: cannot serve HTTPS");
    assert_eq!(status(&new, Some(&new)), Some(204));
}

#[test]
fn a_token_key_and_a_login_servers_trust_store_are_read_again() {
    let (scene, authority) = (Scene::new(), Authority::new());
    let server = Server::secure(authority.server("127.0.0.1", false));
    scene.write("token.key", TOKEN_KEY);
    scene.write("ca.pem", Authority::new().pem());
    let login = json!({"url": format!("https://127.0.0.1:{}", server.port), "trustCertsFilePath": "ca.pem"});
    let settings = with_tokens(json!({
        "authenticationProviders": ["token", "http"], "httpAuthentication": login,
        "properties": {"tokenSecretKey": "token.key"},
    }));
    let worker = Worker::start(serve(&scene, settings));
    let new_key = "another key for the tests, as long";
    let status = |key| {
        let headers = format!("Authorization: Bearer {}\r\n", hs256(key, json!({"sub": ROOT})));
        worker.send("GET", "/metrics", &headers, b"").status
    };
    assert_eq!((status(TOKEN_KEY), status(new_key)), (200, 503));
    scene.write("token.key", new_key);
    wait_until("the new key is used", || status(new_key) == 200);
    assert_eq!((status(TOKEN_KEY), server.requests().len()), (503, 0));
    scene.write("ca.pem", authority.pem());
    wait_until("the login server is trusted", || {
        status(TOKEN_KEY);
        !server.requests().is_empty()
    });
}

#[test]
fn roles_and_policies_are_read_again_and_a_bad_file_changes_nothing() {
    let scene = Scene::new();
    scene.write("out/keep", "");
    let mut worker =
        Worker::start(serve(&scene, with_tokens(json!({}))).args(&["--memory", "64MiB"]));
    let create = |worker: &Worker| worker.create("a", "sinks/a/n/s", file_sink("a/n/t", "out/t"));
    create(&worker).is(401);
    let tenants = json!({"a": {"adminRoles": ["a"], "allow": {"write": ["out"]}}});
    let good = with_tokens(json!({"tenants": tenants}));
    scene.write("worker.json", good.to_string());
    worker.process.wait_for_log(DONE);
    create(&worker).is(204);
    worker.wait_for_state("sinks/a/n/s", "running");

    let exposing = with_tokens(json!({"tenants": {"a": {"allow": {"read": ["."]}}}}));
    for (bad, reason) in [
        ("tenants: [".into(), "the old ones stay: worker.json"),
        (String::new(), "worker.json is empty"),
        (json!({"tenants": tenants}).to_string(), "they turn authentication off"),
        (exposing.to_string(), "overlaps the worker's own"),
    ] {
        reload(&scene, &mut worker, bad, reason);
        worker.call("a", "GET", "sinks/a/n/s").is(200);
        worker.call("", "GET", "sinks/a/n/s").is(401);
    }

    let moved = merged(good, json!({"workerId": "other", "superUserRoles": [ROOT, "new"]}));
    reload(&scene, &mut worker, moved, "`workerId` has changed, which takes a restart");
    wait_until("the rest holds", || worker.call("new", "GET", "/metrics").status == 200);
    let large = merged(file_sink("t", "out/t"), json!({"resources": {"ram": "100MiB"}}));
    worker.create(ROOT, "sinks/public/default/s", large).is(400).says("over the 64.0 MiB");
    let status = &worker.instances("sinks/a/n/s")[0];
    assert_eq!((&status["state"], &status["numRestarts"]), (&json!("running"), &json!(0)));
    worker.process.stop(Signal::TERM).exits(0);
}

/// The tenant `a`, whose admin has its name.
fn tenant(more: Value) -> Value {
    let allow = json!({"write": ["out", "other"]});
    let base = json!({"adminRoles": ["a"], "allow": allow, "secrets": {"directory": "secrets"}});
    with_tokens(json!({"tenants": {"a": merged(base, more)}}))
}

fn scene() -> Scene {
    let scene = Scene::new();
    for file in ["out/keep", "other/keep", "secrets/db/path", "moved/db/path"] {
        scene.write(file, "out/first");
    }
    scene
}

#[test]
fn a_connector_that_reopens_is_held_to_the_current_policy() {
    let scene = scene();
    let mut worker =
        Worker::start(serve(&scene, tenant(json!({}))).args(&["--secret-refresh", "100ms"]));
    let sink = merged(file_sink("a/n/t", "${path}"), json!({"secrets": {"path": {"db": "path"}}}));
    worker.create("a", "sinks/a/n/s", sink).is(204);
    worker.wait_for_state("sinks/a/n/s", "running");
    reload(&scene, &mut worker, tenant(json!({"allow": {"write": ["out"]}})), DONE);
    scene.write("secrets/db/path", "other/second");
    worker.wait_for("sinks/a/n/s", "is refused", |all| {
        all[0].to_string().contains("tenants.a.allow.write")
    });
    assert!(!scene.path("other/second").exists());
}

#[test]
fn a_topic_that_a_record_names_is_held_to_the_current_roles() {
    let scene = scene();
    let roles = |other: &[&str]| {
        tenant(json!({"namespaces": {"n": {"w": ["sources", "produce"]}, "m": {"w": other}}}))
    };
    let mut worker = Worker::start(serve(&scene, roles(&["produce"])));
    worker.create("a", "sinks/a/n/s", file_sink("a/m/t", "out/t")).is(204);
    let records = vec![json!({"value": "v", "topic": "a/m/t"}); 2000];
    let configs = json!({"records": records, "perRead": 1, "pauseMs": 50});
    let source =
        json!({"archive": guest("listed_source"), "topicName": "a/n/t", "configs": configs});
    worker.create("w", "sources/a/n/in", source).is(204);
    wait_until("a record arrives", || !scene.read("out/t").is_empty());
    reload(&scene, &mut worker, roles(&[]), DONE);
    worker.wait_for("sources/a/n/in", "is refused", |all| {
        all[0].to_string().contains("lacks `produce` in a/m")
    });
}

#[test]
fn only_a_connector_whose_policy_changed_is_restarted() {
    let scene = scene();
    let mut worker = Worker::start(serve(&scene, tenant(json!({}))));
    let (kept, changed) = ("sinks/a/n/kept", "sinks/a/n/changed");
    let fixed = json!({"resources": {"ram": "32MiB"}});
    worker.create(ROOT, kept, merged(file_sink("a/n/t", "other/kept"), fixed)).is(204);
    let secrets = json!({"secrets": {"path": {"db": "path"}}});
    worker.create("a", changed, merged(file_sink("a/n/t", "${path}"), secrets)).is(204);
    // A sink counts the records since its start, so one record marks a sink that has not restarted.
    let mark = |worker: &Worker| {
        worker.wait_for_state(changed, "running");
        let configs = json!({"records": [{"value": "mark"}]});
        let source =
            json!({"archive": guest("listed_source"), "topicName": "a/n/t", "configs": configs});
        worker.create(ROOT, "sources/a/n/mark", source).is(204);
        worker.wait_for_state("sources/a/n/mark", "finished");
        worker.call(ROOT, "DELETE", "sources/a/n/mark").is(204);
    };
    let written = |all: &[Value]| all[0]["numWrittenToSink"].as_u64().unwrap();

    mark(&worker);
    let wider =
        json!({"maxInstances": 99, "allow": {"write": ["other", "out"], "read": ["moved"]}});
    reload(&scene, &mut worker, tenant(wider), DONE);
    mark(&worker);
    assert_eq!(written(&worker.instances(changed)), 2);

    let mut policy = json!({});
    for change in [
        json!({"maxMemory": "64MiB"}),
        json!({"secrets": {"directory": "moved"}}),
        // It may no longer write dead letters.
        json!({"adminRoles": [], "namespaces": {"n": {"a": ["consume"]}}}),
    ] {
        policy = merged(policy, change);
        reload(&scene, &mut worker, tenant(policy.clone()), DONE);
        worker.wait_for(changed, "has restarted", |all| written(all) == 0);
        mark(&worker);
    }
    for (change, reason) in [
        (json!({"allow": {"write": ["other"]}}), "tenants.a.allow.write"),
        (json!({"namespaces": {}}), "lacks `consume`"),
    ] {
        reload(&scene, &mut worker, tenant(merged(policy.clone(), change)), DONE);
        worker.wait_for(changed, "is refused", |all| all[0]["error"].to_string().contains(reason));
    }
    assert_eq!(written(&worker.instances(kept)), 5);
}
