//! Faults that pass, and faults that must not be hurried.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::Vault;
use crate::http_sink::Server;
use crate::renewal::{Relay, client_files};
use crate::serve::rig::{Worker, serve};
use crate::support::{Authority, Daemon, Scene, guest};

const BUSY: &str = r#"{"errors": ["not now"]}"#;

/// Gives the faults in turn, and then sends its clients on to Vault.
fn failing_with(faults: &'static [(&str, &str)], vault: &Vault) -> Server {
    let (active, asked) = (vault.address(), AtomicUsize::new(0));
    Server::replying(move |request| match faults.get(asked.fetch_add(1, SeqCst)) {
        Some((status, body)) => (status.to_string(), body.to_string()),
        None => {
            let path = request.head.split(' ').nth(1).unwrap();
            (format!("307 Temporary Redirect\r\nlocation: {active}{path}"), String::new())
        }
    })
}

#[test]
fn a_passing_fault_at_the_start_is_waited_out_for_as_long_as_vault_asks() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    vault.store("patient", "the-value");
    let faults = &[("429 X\r\nretry-after: 2", BUSY), ("500 X", BUSY), ("", ""), ("502 X", "<p>")];
    let front = failing_with(faults, &vault);
    let host = vault.ask(&scene, "secret/patient#password").env("VAULT_TOKEN", "root");
    host.env("VAULT_ADDR", front.url()).run().exits(0).prints("the-value").logs("trying again");
    let requests = front.requests();
    assert!(requests[1].arrived - requests[0].arrived >= Duration::from_secs(2));
}

#[test]
fn the_tries_at_the_start_are_few_and_a_long_wait_is_not_made() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let distant = "503 X\r\ndate: Sun, 06 Nov 1994 08:00:00 GMT\r\nretry-after: Sun, 06 Nov 1994 09:00:00 GMT";
    for (status, tries, message) in [
        ("500 X", 5, "500 Internal Server Error: not now"),
        (distant, 1, "it asks for a wait of 3600s"),
        ("429 X\r\nretry-after: 18446744073709551615", 1, "so try again later"),
        ("400 X", 1, "the request is not valid"),
    ] {
        let front = Server::replying(move |_| (status.into(), BUSY.into()));
        let host = vault.ask(&scene, "secret/any#password").env("VAULT_TOKEN", "root");
        host.env("VAULT_ADDR", front.url()).run().exits(2).logs(message);
        assert_eq!(front.requests().len(), tries, "{status}");
    }
}

#[test]
fn a_run_and_a_worker_that_start_while_vault_is_sealed_go_on_once_it_is_not() {
    let (scene, vault) = (Scene::new(), Vault::start(&[]));
    vault.store("public/db", "the-value");
    let worker = || {
        let public = json!({"secrets": {"vaultPrefix": "secret/public"}});
        let command = serve(&scene, json!({"tenants": {"public": public}}));
        Worker::start(command.env("VAULT_ADDR", vault.address()).env("VAULT_TOKEN", "root"))
    };
    let (first, path) = (worker(), "sinks/public/default/out");
    let sink = json!({"archive": guest("discard"), "inputs": ["t"], "secrets": {"pw": {"db": "password"}}});
    first.create("", path, sink).is(204);
    first.process.stop(Signal::TERM).exits(0);

    vault.post("sys/seal", Value::Null);
    let mut second = worker();
    second.wait_for_state(path, "failing");
    second.process.wait_for_log("Vault is sealed");
    let mut run = vault.ask(&scene, "secret/public/db#password").env("VAULT_TOKEN", "root").spawn();
    run.wait_for_log("Vault is sealed; unseal it; trying again");
    vault.unseal();
    run.finish().exits(0).prints("the-value");
    second.wait_for_state(path, "running");
}

#[test]
fn leases_that_end_at_once_are_asked_for_ever_more_slowly() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let lease = json!({"lease_id": "a", "lease_duration": 3600, "data": {"password": "the-value"}});
    let mock = Server::replying(move |request| match request.head.contains("/sys/leases/lookup") {
        true => ("400 X".into(), r#"{"errors": ["invalid lease"]}"#.into()),
        false => ("200 OK".into(), lease.to_string()),
    });
    let fetches = || -> Vec<_> {
        let all = mock.requests().into_iter();
        all.filter(|one| one.head.starts_with("GET /v1/leased/")).map(|one| one.arrived).collect()
    };
    let mut host = vault.watch(&scene, "leased/a#password").env("VAULT_ADDR", mock.url()).spawn();
    host.wait_until("it has had four leases", |_| fetches().len() >= 4);
    let fetches = fetches();
    for (pair, seconds) in fetches.windows(2).zip([1, 2, 4]) {
        assert!(pair[1] - pair[0] >= Duration::from_secs(seconds), "{fetches:?}");
    }
}

#[test]
fn vaults_trust_store_and_the_hosts_certificate_are_read_again() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let upstream = vault.0.port.to_string();
    let [(old, old_files), (new, new_files)] = [(); 2].map(|()| {
        let (authority, options) =
            (Authority::new(), [("UPSTREAM", &*upstream), ("ASK_CERTIFICATE", "1")]);
        let front = Daemon::start_with_tls("nginx", &authority, &options, Daemon::is_listening);
        (front, client_files(&authority))
    });
    let write = |files: &[(&str, String)]| {
        files.iter().for_each(|(name, pem)| drop(scene.write(name, pem)));
    };
    write(&old_files);
    vault.store("renewed-tls", "first-value");
    let relay = Relay::to(Some(old.port));
    let mut host = vault
        .watch(&scene, "secret/renewed-tls#password")
        .env("VAULT_ADDR", format!("https://127.0.0.1:{}", relay.port))
        .env("VAULT_TOKEN", "root")
        .env("VAULT_CACERT", "ca.pem")
        .env("VAULT_CLIENT_CERT", "own.pem")
        .env("VAULT_CLIENT_KEY", "own.key")
        .spawn();
    host.wait_for_output("first-value\n");

    write(&new_files[2..]);
    host.wait_for_log("the last TLS files for Vault stay in use");
    vault.store("renewed-tls", "second-value");
    host.wait_for_output("second-value\n");

    relay.switch(new.port);
    host.wait_for_log("its last value stays in use");
    vault.store("renewed-tls", "third-value");
    write(&new_files);
    host.wait_for_output("third-value\n");
}
