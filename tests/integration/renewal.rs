//! Certificates that are replaced under a running sink.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::fs::symlink;
use std::sync::{Arc, Mutex};
use std::thread;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::http_sink::Server;
use crate::serve::rig::{Worker, counter, merged, serve};
use crate::support::{Authority, Running, Scene};

const CHANGED: &str = "its TLS certificates or keys have changed";
const KEPT: &str = "its last TLS certificates and keys stay in use";

/// One address for a server that is replaced by another.
pub struct Relay {
    pub port: u16,
    target: Arc<Mutex<(Option<u16>, Vec<TcpStream>)>>,
}

impl Relay {
    /// With no target, it hangs up.
    pub fn to(target: Option<u16>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let target = Arc::new(Mutex::new((target, Vec::new())));
        let shared = target.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (target, clients) = &mut *shared.lock().unwrap();
                let server = target.and_then(|port| TcpStream::connect(("127.0.0.1", port)).ok());
                let Some(server) = server else { continue };
                for (from, to) in [(&client, &server), (&server, &client)] {
                    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    thread::spawn(move || {
                        let _ = io::copy(&mut from, &mut to);
                        let _ = to.shutdown(Shutdown::Write);
                    });
                }
                clients.push(client);
            }
        });
        Self { port, target }
    }

    /// Ends the connections to the last target.
    pub fn switch(&self, port: u16) {
        let (target, clients) = &mut *self.target.lock().unwrap();
        *target = Some(port);
        for client in clients.drain(..) {
            let _ = client.shutdown(Shutdown::Both);
        }
    }
}

/// The files of a client that trusts the authority and has a certificate of it.
pub fn client_files(authority: &Authority) -> [(&'static str, String); 3] {
    let (certificate, key) = authority.issue("client");
    [("ca.pem", authority.pem()), ("own.pem", certificate.pem()), ("own.key", key.serialize_pem())]
}

/// A server that wants a client's certificate, and what its clients need.
struct Site {
    server: Server,
    files: [(&'static str, String); 3],
}

impl Site {
    fn new() -> Self {
        let authority = Authority::new();
        let server = Server::secure(authority.server("127.0.0.1", true));
        Self { server, files: client_files(&authority) }
    }

    fn write_files(&self, scene: &Scene, dir: &str) {
        for (name, pem) in &self.files {
            scene.write(&format!("{dir}/{name}"), pem);
        }
    }

    #[track_caller]
    fn gets(&self, host: &mut Running, body: &str) {
        host.wait_until(&format!("{body} arrives"), |_| {
            self.server.bodies().contains(&body.into())
        });
    }
}

fn sink(port: u16, dir: &str) -> Value {
    let tls = json!({"trustStore": format!("{dir}/ca.pem"), "certificate": format!("{dir}/own.pem"),
        "key": format!("{dir}/own.key")});
    let configs = json!({"url": format!("https://127.0.0.1:{port}"), "tls": tls});
    json!({"archive": "builtin://http", "configs": configs})
}

#[test]
fn replaced_files_are_taken_up_once_they_fit_together() {
    let (scene, old, new) = (Scene::new(), Site::new(), Site::new());
    let relay = Relay::to(Some(old.server.port));
    old.write_files(&scene, "tls");
    scene.write("sink.json", merged(sink(relay.port, "tls"), json!({"inputs": ["t"]})).to_string());
    let mut host = scene.host(&["run", "sink.json", "--secret-refresh", "100ms"]).spawn();
    host.send("first\n");
    old.gets(&mut host, "first");

    let [_, (_, certificate), _] = &new.files;
    scene.write("tls/own.pem", &certificate[..certificate.len() / 2]);
    host.wait_for_log(KEPT);
    scene.write("tls/own.pem", certificate);
    host.wait_for_log("the client key does not belong to the client certificate");
    std::fs::remove_file(scene.path("tls/own.key")).unwrap();
    host.wait_for_log("cannot be read");
    host.send("second\n");
    old.gets(&mut host, "second");
    assert!(!host.log().contains("reopening"), "{}", host.log());

    relay.switch(new.server.port);
    host.send("third\n");
    host.wait_for_log("not signed by a trusted CA");
    new.write_files(&scene, "tls");
    new.gets(&mut host, "third");
    let outcome = host.finish().exits(0).logs(CHANGED);
    assert_eq!(outcome.log.matches("reopening").count(), 1, "{}", outcome.log);
}

#[test]
fn a_certificate_and_key_from_secrets_may_change_one_after_the_other() {
    let (scene, old, new) = (Scene::new(), Site::new(), Site::new());
    let relay = Relay::to(Some(old.server.port));
    old.write_files(&scene, "tls");
    let mut spec = merged(sink(relay.port, "tls"), json!({"inputs": ["t"]}));
    spec["secrets"] = json!({"pem": {"file": "tls/own.pem"}, "key": {"file": "tls/own.key"}});
    spec["configs"]["tls"]["certificate"] = "${pem}".into();
    spec["configs"]["tls"]["key"] = "${key}".into();
    scene.write("sink.json", spec.to_string());
    let mut host = scene.host(&["run", "sink.json", "--secret-refresh", "100ms"]).spawn();
    host.send("first\n");
    old.gets(&mut host, "first");

    scene.write("tls/own.pem", &new.files[1].1);
    host.wait_for_log(KEPT);
    host.send("second\n");
    old.gets(&mut host, "second");
    relay.switch(new.server.port);
    new.write_files(&scene, "tls");
    host.send("third\n");
    new.gets(&mut host, "third");
    host.finish().exits(0);
}

#[test]
fn a_worker_reopens_only_the_sink_whose_files_changed_and_reads_none_outside_its_folders() {
    let (scene, old, new) = (Scene::new(), Site::new(), Site::new());
    let relay = Relay::to(Some(old.server.port));
    old.write_files(&scene, "secrets/renewed");
    old.write_files(&scene, "secrets/steady");
    new.write_files(&scene, "elsewhere");
    let public = json!({"secrets": {"directory": "secrets"}, "allow": {"net": ["127.0.0.1:*"]}});
    let command = serve(&scene, json!({"tenants": {"public": public}}));
    let mut worker = Worker::start(command.args(&["--secret-refresh", "100ms"]));
    for (name, port) in [("renewed", relay.port), ("steady", old.server.port)] {
        let spec = merged(sink(port, &format!("secrets/{name}")), json!({"inputs": [name]}));
        let path = format!("sinks/public/default/{name}");
        worker.create("", &path, spec).is(204);
        worker.wait_for_state(&path, "running");
    }

    std::fs::rename(scene.path("secrets/renewed"), scene.path("secrets/retired")).unwrap();
    symlink("../elsewhere", scene.path("secrets/renewed")).unwrap();
    worker.process.wait_for_log(&format!("public/default/renewed: {KEPT}"));
    assert!(!worker.process.log().contains(CHANGED));

    std::fs::remove_file(scene.path("secrets/renewed")).unwrap();
    new.write_files(&scene, "secrets/renewed");
    relay.switch(new.server.port);
    worker.create("", "sources/public/default/in", counter("renewed", 1, 0)).is(204);
    new.gets(&mut worker.process, "0");
    let outcome = worker.process.stop(Signal::TERM).exits(0);
    let reopenings: Vec<_> =
        outcome.log.lines().filter(|line| line.contains("reopening")).collect();
    assert!(matches!(reopenings[..], [one] if one.contains("/renewed: ")), "{}", outcome.log);
}
