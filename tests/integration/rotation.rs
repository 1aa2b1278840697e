//! A password that changes under a running sink.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::{Value, json};

use crate::http_sink::Server;
use crate::support::{Host, Outcome, Running, Scene};
use crate::vault::Vault;

const REOPENING: &str = "its config or its TLS files changed; reopening";

/// A sink that is fed numbered records for as long as the test waits.
pub struct Load {
    host: Running,
    sent: usize,
}

impl Load {
    pub fn on(host: Host) -> Self {
        Self { host: host.spawn(), sent: 0 }
    }

    #[track_caller]
    pub fn until(&mut self, what: &str, mut condition: impl FnMut() -> bool) {
        self.host.wait_until(what, |host| {
            for _ in 0..10 {
                assert!(!host.has_ended(), "{}", host.log());
                host.send(&format!("{}\n", self.sent));
                self.sent += 1;
                std::thread::sleep(Duration::from_millis(15));
            }
            condition()
        });
    }

    /// How many records were sent, and the run's clean end.
    #[track_caller]
    pub fn finish(self) -> (usize, Outcome) {
        (self.sent, self.host.finish().exits(0))
    }
}

#[derive(Default)]
struct Target {
    password: &'static str,
    accepted: Vec<(usize, &'static str)>,
}

/// `store` puts a password where `secret` is read from.
fn assert_follows(scene: &Scene, host: Host, secret: Value, store: impl Fn(&str)) {
    let target = Arc::<Mutex<Target>>::default();
    let shared = target.clone();
    let server = Server::replying(move |request| {
        let Target { password, accepted } = &mut *shared.lock().unwrap();
        let given = request.header("authorization").unwrap();
        if given != format!("Bearer {password}") {
            return ("401 Unauthorized".into(), format!("{given} is no longer valid"));
        }
        accepted.push((request.body.parse().unwrap(), password));
        ("200 OK".into(), String::new())
    });
    let configs = json!({"url": server.url(), "headers": {"Authorization": "Bearer ${pw}"}});
    let spec =
        json!({"archive": "builtin://http-sink", "configs": configs, "secrets": {"pw": secret}});
    scene.write("sink.json", spec.to_string());
    let change_to = |password| {
        target.lock().unwrap().password = password;
        store(password);
    };
    let accepted_with = |password| {
        target.lock().unwrap().accepted.iter().filter(|(_, own)| *own == password).count()
    };

    change_to("first-password");
    let mut load = Load::on(host.args(&[
        "run",
        "sink.json",
        "--secret-refresh",
        "100ms",
        "--audit-log",
        "audit",
    ]));
    load.until("it writes", || accepted_with("first-password") > 20);
    store("first-password");
    load.until("several refreshes have passed", || accepted_with("first-password") > 60);
    change_to("second-password");
    load.until("it has switched", || accepted_with("second-password") > 20);
    let (sent, outcome) = load.finish();

    let accepted: BTreeSet<_> =
        target.lock().unwrap().accepted.iter().map(|(number, _)| *number).collect();
    assert_eq!(accepted, (0..sent).collect());
    assert_eq!(outcome.log.matches(REOPENING).count(), 1, "{}", outcome.log);
    outcome.never_shows("-password");
    assert_eq!(scene.read("audit").matches(r#""use":"config","outcome":"ok""#).count(), 2);
    assert!(!scene.read("audit").contains("-password"));
}

#[test]
fn a_password_changed_in_a_file_is_taken_up_and_no_record_is_lost() {
    let scene = Scene::new();
    let store = |password: &str| drop(scene.write("pw", password));
    assert_follows(&scene, scene.host(&[]), json!({"file": "pw"}), store);
}

#[test]
fn a_password_changed_in_vault_is_taken_up_and_no_record_is_lost() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let host = scene.host(&[]).env("VAULT_ADDR", vault.address()).env("VAULT_TOKEN", "root");
    let secret = json!({"vault": "secret/rotated", "key": "password"});
    assert_follows(&scene, host, secret, |password| vault.store("rotated", password));
}
