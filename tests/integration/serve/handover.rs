//! How long a worker keeps the secrets with which it checked a change. Vault is a mock that counts.

use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::rig::{Worker, http_reply, http_server, serve};
use crate::support::{Scene, guest, wait_until};

const SOURCE: &str = "sources/public/default/in";

/// A worker whose Vault gives a new lease with each read.
struct Leasing {
    worker: Worker,
    /// How many leases were given, and how many revoked.
    counts: Arc<Mutex<(usize, usize)>>,
    silent_server: TcpListener,
}

impl Leasing {
    fn start(scene: &Scene, drain_timeout: &str) -> Self {
        let counts = Arc::new(Mutex::new((0, 0)));
        let counted = counts.clone();
        let port = http_server(move |head| {
            let (given, revoked) = &mut *counted.lock().unwrap();
            *given += usize::from(head.starts_with("GET /v1/leased/"));
            *revoked += usize::from(head.contains(" /v1/sys/leases/revoke"));
            let lease = json!({"lease_id": given.to_string(), "lease_duration": 3600, "data": {"pw": "hunter2"}});
            http_reply("200 OK", lease.to_string().as_bytes())
        });
        let public =
            json!({"secrets": {"vaultPrefix": "leased"}, "allow": {"net": ["127.0.0.1:*"]}});
        let command = serve(scene, json!({"tenants": {"public": public}}))
            .args(&[
                "--call-timeout",
                "1h",
                "--secret-refresh",
                "1h",
                "--drain-timeout",
                drain_timeout,
            ])
            .env("VAULT_ADDR", format!("http://127.0.0.1:{port}"))
            .env("VAULT_TOKEN", "any-token");
        let silent_server = TcpListener::bind("127.0.0.1:0").unwrap();
        silent_server.set_nonblocking(true).unwrap();
        Self { worker: Worker::start(command), counts, silent_server }
    }

    fn source(&self, secret: &str) -> Value {
        let address = self.silent_server.local_addr().unwrap();
        json!({
            "archive": guest("connect"),
            "topicName": "t",
            "configs": {"host": "127.0.0.1", "port": address.port()},
            "allow": {"net": [address.to_string()]},
            "secrets": {"pw": {"path": secret, "key": "pw"}},
        })
    }

    /// The source cannot drain until this connection ends.
    #[track_caller]
    fn accept(&self) -> TcpStream {
        let mut accepted = None;
        wait_until("the source connects", || {
            accepted = self.silent_server.accept().ok();
            accepted.is_some()
        });
        accepted.unwrap().0
    }

    #[track_caller]
    fn comes_to(&self, given: usize, revoked: usize) {
        let counts = || *self.counts.lock().unwrap();
        wait_until("the leases are given back", || counts().1 >= revoked);
        assert_eq!(counts(), (given, revoked));
    }
}

#[test]
fn the_lease_that_checked_a_change_is_kept_until_the_instances_have_it() {
    let scene = Scene::new();
    let leasing = Leasing::start(&scene, "3s");
    let worker = &leasing.worker;
    worker.create("", SOURCE, leasing.source("first")).is(204);
    let _first = leasing.accept();
    leasing.comes_to(1, 0);
    // The new instance starts only when the old one's time to drain is up.
    worker.update("", SOURCE, leasing.source("second")).is(204);
    let _second = leasing.accept();
    leasing.comes_to(2, 1);
    // A restart takes a new lease, unless something besides the instance still keeps the old one.
    worker.call("", "POST", &format!("{SOURCE}/restart")).is(204);
    let _third = leasing.accept();
    leasing.comes_to(3, 2);
}

#[test]
fn the_lease_that_checked_a_change_is_given_back_when_no_instance_will_take_it() {
    let scene = Scene::new();
    let leasing = Leasing::start(&scene, "1h");
    let worker = &leasing.worker;
    worker.create("", SOURCE, leasing.source("draining")).is(204);
    let connection = leasing.accept();
    let update = |secret| worker.update("", SOURCE, leasing.source(secret)).is(204);
    let post = |action| worker.call("", "POST", &format!("{SOURCE}/{action}")).is(204);

    update("replaced");
    update("stopped");
    leasing.comes_to(3, 1);
    post("stop");
    leasing.comes_to(3, 2);
    update("never-started");
    leasing.comes_to(4, 3);
    post("start");
    update("deleted");
    leasing.comes_to(5, 3);
    std::thread::scope(|scope| {
        // It is answered only once the instance has drained.
        scope.spawn(|| worker.call("", "DELETE", SOURCE).is(204));
        leasing.comes_to(5, 4);
        drop(connection);
    });
}

#[test]
fn a_restart_does_not_take_the_secret_that_checked_an_earlier_change() {
    let scene = Scene::new();
    let leasing = Leasing::start(&scene, "1h");
    let worker = &leasing.worker;
    worker.create("", SOURCE, leasing.source("draining")).is(204);
    let _connection = leasing.accept();
    worker.update("", SOURCE, leasing.source("next")).is(204);
    leasing.comes_to(2, 0);
    worker.call("", "POST", &format!("{SOURCE}/restart")).is(204);
    leasing.comes_to(2, 1);
}
