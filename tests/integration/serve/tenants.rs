//! What one tenant can get at of another's, or of the worker's.

use std::io::Write;
use std::net::TcpListener;
use std::os::unix::fs::symlink;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::{Answer, ROOT, Worker, file_sink, merged, serve, with_tokens};
use crate::support::{Scene, guest};
use crate::vault::Vault;

/// The tenants `a` and `b`, whose admins have their names. `a` has a sink that shows its reports.
struct Tenants {
    scene: Scene,
    worker: Worker,
}

impl Tenants {
    fn start(more_for_a: Value, variables: &[(&str, &str)]) -> Self {
        let scene = Scene::new();
        let tenant = |name: &str| {
            scene.write(&format!("secrets/{name}/db/password"), format!("secret-of-{name}\n"));
            scene.write(&format!("data/{name}/file"), format!("file-of-{name}"));
            json!({
                "adminRoles": [name],
                "secrets": {"directory": format!("secrets/{name}")},
                "allow": {"write": [format!("data/{name}")], "net": ["127.0.0.1:*"]},
            })
        };
        let tenants = json!({"a": merged(tenant("a"), more_for_a), "b": tenant("b")});
        let command =
            serve(&scene, with_tokens(json!({"tenants": tenants}))).env("OWN", "the-workers-own");
        let worker = Worker::start(
            variables.iter().fold(command, |command, (name, value)| command.env(name, value)),
        );
        worker.create("a", "sinks/a/n/reports", file_sink("a/n/reports", "data/a/reports")).is(204);
        Self { scene, worker }
    }

    fn attempt(&self, name: &str, spec: Value) -> Answer {
        self.worker.create(
            "a",
            "sources/a/n/try",
            merged(json!({"archive": guest(name), "topicName": "a/n/reports"}), spec),
        )
    }

    /// The one record of a guest that tries something.
    #[track_caller]
    fn report(&self, name: &str, spec: Value) -> String {
        self.attempt(name, spec).is(204);
        self.worker.wait_for_state("sources/a/n/try", "finished");
        self.worker.call("a", "DELETE", "sources/a/n/try").is(204);
        self.scene.read("data/a/reports").lines().last().unwrap().into()
    }
}

fn asking(secret: Value) -> Value {
    json!({"configs": {"name": "pw"}, "secrets": {"pw": secret}})
}

#[test]
fn secrets_come_from_the_tenants_own_folder_and_never_from_the_environment() {
    let tenants = Tenants::start(json!({}), &[]);
    let scene = &tenants.scene;
    for shape in [
        json!({"path": "db", "key": "password"}),
        json!({"db": "password"}),
        json!({"file": "db/password"}),
    ] {
        assert_eq!(tenants.report("ask_secret", asking(shape)), "secret-of-a");
    }
    symlink("../b/db", scene.path("secrets/a/link")).unwrap();
    for (shape, reason) in [
        (json!({"env": "OWN"}), "the worker's environment is not for connectors"),
        (json!({"path": "../b/db", "key": "password"}), "plain names"),
        (json!({"db": "../../b/db/password"}), "plain names"),
        (json!({"path": scene.path("secrets/b/db"), "key": "password"}), "plain names"),
        (json!({"file": scene.path("secrets/b/db/password")}), "cannot be had"),
        (json!({"file": "/nowhere/password"}), "tenants.a.secrets.directory"),
        (json!({"file": "../b/db/password"}), "tenants.a.secrets.directory"),
        (json!({"link": "password"}), "cannot be had"),
        (json!({"vault": "secret/b/db", "key": "password"}), "tenants.a.secrets.vaultPrefix"),
    ] {
        tenants.attempt("ask_secret", asking(shape)).is(400).says(reason);
    }
    assert!(
        tenants.report("ask_secret", json!({"configs": {"name": "OWN"}})).starts_with("failed")
    );
    assert_eq!(
        tenants.report("listed_source", json!({"configs": {"records": [{"value": "${OWN}"}]}})),
        "${OWN}"
    );
    let unnamed =
        merged(asking(json!({"db": "password"})), json!({"archive": guest("ask_secret")}));
    tenants
        .worker
        .create(ROOT, "sources/c/n/try", unnamed)
        .is(400)
        .says("tenants.c.secrets.directory");
}

#[test]
fn secrets_come_from_the_tenants_own_vault_prefix() {
    let vault = Vault::shared();
    vault.store("tenants/a/db", "vault-of-a");
    vault.store("tenants/ab/db", "vault-of-ab");
    let variables = [("VAULT_ADDR", &*vault.address()), ("VAULT_TOKEN", "root")];
    let tenants =
        Tenants::start(json!({"secrets": {"vaultPrefix": "secret/tenants/a"}}), &variables);
    for shape in
        [json!({"db": "password"}), json!({"vault": "secret/tenants/a/db", "key": "password"})]
    {
        assert_eq!(tenants.report("ask_secret", asking(shape)), "vault-of-a");
    }
    for path in ["secret/tenants/ab/db", "secret/tenants/a/../ab/db", "auth/token/lookup-self"] {
        tenants
            .attempt("ask_secret", asking(json!({"vault": path, "key": "password"})))
            .is(400)
            .says("secret `pw`");
    }
    tenants
        .attempt("ask_secret", asking(json!({"../ab/db": "password"})))
        .is(400)
        .says("plain names");
}

#[test]
fn secrets_come_from_the_tenants_own_vault_prefixes_in_several_mounts() {
    let vault = Vault::shared();
    vault.store("listed/a/db", "below-the-first");
    vault.post("sys/mounts/listed", json!({"type": "kv"}));
    for role in ["writer", "writers"] {
        vault.post(&format!("listed/creds/{role}"), json!({"password": role}));
    }
    let variables = [("VAULT_ADDR", &*vault.address()), ("VAULT_TOKEN", "root")];
    let secrets = json!({"vaultPrefix": ["secret/listed/a", "listed/creds/writer"]});
    let tenants = Tenants::start(json!({"secrets": secrets}), &variables);
    let at = |path| asking(json!({"vault": path, "key": "password"}));
    assert_eq!(tenants.report("ask_secret", asking(json!({"db": "password"}))), "below-the-first");
    assert_eq!(tenants.report("ask_secret", at("listed/creds/writer")), "writer");
    for path in ["listed/creds/writers", "listed/creds/writer/../writers"] {
        tenants.attempt("ask_secret", at(path)).is(400).says("secret `pw`");
    }

    for (prefixes, reason) in [(["x", "y"], "the tenant `b`"), (["x", ""], "a blank entry")] {
        let tenant = |prefix| json!({"secrets": {"vaultPrefix": prefix}});
        let tenants = json!({"a": tenant(json!(prefixes)), "b": tenant(json!("y/b"))});
        serve(&Scene::new(), json!({"tenants": tenants})).run().exits(2).logs(reason);
    }
}

#[test]
fn grants_stay_within_the_policy_and_off_the_workers_own_port_and_files() {
    let tenants = Tenants::start(json!({}), &[]);
    let (scene, worker) = (&tenants.scene, &tenants.worker);
    let reading =
        |dir: &str| json!({"configs": {"path": format!("{dir}/file")}, "allow": {"read": [dir]}});
    assert_eq!(tenants.report("read_file", reading("data/a")), "file-of-a");
    for dir in ["data/b", "data", "data/a/../b", "secrets/b/db", "penstock-state"] {
        tenants.attempt("read_file", reading(dir)).is(400).says("tenants.a.allow.read");
    }
    symlink("../b", scene.path("data/a/link")).unwrap();
    tenants.attempt("read_file", reading("data/a/link")).is(204);
    let failing = worker.wait_for_state("sources/a/n/try", "failing");
    assert!(failing[0]["error"].as_str().unwrap().contains("cannot open directory"), "{failing:?}");
    worker.call("a", "DELETE", "sources/a/n/try").is(204);
    worker
        .create("a", "sinks/a/n/implied", file_sink("a/n/t", "data/b/out"))
        .is(400)
        .says("tenants.a.allow.write");

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let open_port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        listener.accept().map(|(mut stream, _)| {
            (stream.write_all(b"pong\n"), std::io::copy(&mut stream, &mut std::io::sink()))
        })
    });
    let connecting = |port: u16| {
        let options = json!({"allow": {"net": [format!("127.0.0.1:{port}")]}}).to_string();
        json!({"configs": {"host": "127.0.0.1", "port": port}, "customRuntimeOptions": options})
    };
    assert_eq!(tenants.report("connect", connecting(open_port)), "pong");
    assert!(tenants.report("connect", connecting(worker.port)).starts_with("failed"));
    assert!(worker.process.log().contains("it is the worker's own port"));
    tenants
        .attempt("connect", merged(connecting(1), json!({"allow": {"net": ["localhost:1"]}})))
        .is(400)
        .says("tenants.a.allow.net");

    // The host reads TLS files for a connector, and that is no way round the policy.
    for (path, reason) in [
        ("data/b/file", "tenants.a.allow.read"),
        ("data/a/link/file", "cannot be read"),
        ("data/a/file", "holds no certificate"),
    ] {
        let configs = json!({"host": "127.0.0.1", "port": 1, "tls": {"trustStore": path}});
        tenants.attempt("connect", json!({"configs": configs})).is(400).says(reason);
    }
}

#[test]
fn a_policy_may_not_cover_the_workers_files_or_anothers_secrets() {
    let scene = Scene::new();
    scene.write("secrets/b/key", "");
    scene.write("keys/worker.key", "a key for the worker, of over 32 bytes");
    for (dir, reason) in [
        (".", "overlaps the worker's own"),
        ("keys", "worker.key"),
        ("secrets", "the secrets of the tenant `b`"),
        ("absent", "cannot be opened"),
    ] {
        let tenants =
            json!({"a": {"allow": {"read": [dir]}}, "b": {"secrets": {"directory": "secrets/b"}}});
        let settings = json!({"tenants": tenants, "encryptionKeyFile": "keys/worker.key"});
        serve(&scene, settings).run().exits(2).logs("tenants.a.allow.read").logs(reason);
    }
}

#[test]
fn a_connector_uses_only_the_topics_that_its_submitter_may() {
    let tenants =
        Tenants::start(json!({"namespaces": {"n": {"reader": ["sinks", "consume"]}}}), &[]);
    let (scene, worker) = (&tenants.scene, &tenants.worker);
    worker.create("b", "sinks/b/n/own", file_sink("b/n/t", "data/b/out")).is(204);
    let sink = |role, more| {
        worker.create(role, "sinks/a/n/s", merged(file_sink("a/n/t", "data/a/out"), more))
    };
    for (role, more, reason) in [
        ("a", json!({"inputs": ["b/n/t"]}), "lacks `consume` in b/n"),
        ("a", json!({"inputs": ["t"]}), "lacks `consume` in public/default"),
        ("a", json!({"topicsPattern": "persistent://b/n/.*"}), "lacks `consume` in b/n"),
        ("a", json!({"inputSpecs": {"b/n/.*": {"regexPattern": true}}}), "lacks `consume` in b/n"),
        ("a", json!({"topicToSchemaType": {"b/n/t": "string"}}), "lacks `consume` in b/n"),
        ("a", json!({"deadLetterTopic": "b/n/t"}), "lacks `produce` in b/n"),
        ("a", json!({"inputs": ["a/n/x-0-penstock-state"]}), "own state"),
        ("reader", json!({"maxMessageRetries": 3}), "need a `deadLetterTopic`"),
        (ROOT, json!({"topicsPattern": "public/functions/.*"}), "the workers' own namespace"),
    ] {
        sink(role, more).is(401).says(reason);
    }
    sink("a", json!({"topicsPattern": "persistent://.*/.*/.*"}))
        .is(400)
        .says("must name one namespace");
    let many: Vec<_> = (0..257).map(|number| format!("a/n/{number}")).collect();
    sink("a", json!({"inputs": many})).is(400).says("256 inputs");
    let pattern = |number| (format!("a/n/{number}.*"), json!({"isRegexPattern": true}));
    let patterns: serde_json::Map<_, _> = (0..17).map(pattern).collect();
    sink("a", json!({"inputSpecs": patterns})).is(400).says("16 of them patterns");
    // As a regular expression for whole names, this would match every topic.
    sink("reader", json!({"topicsPattern": "a/n/x|.*b/n/t"})).is(204);
    worker.update("reader", "sinks/a/n/s", json!({"inputs": ["b/n/t"]})).is(401);
    tenants
        .attempt("listed_source", json!({"topicName": "b/n/t"}))
        .is(401)
        .says("lacks `produce` in b/n");

    for (role, name) in [("a", "by-admin"), (ROOT, "by-root")] {
        let path = format!("sources/a/n/{name}");
        let configs = json!({"records": [{"value": "planted", "topic": "b/n/t"}]});
        worker
            .create(role, &path, json!({"archive": guest("listed_source"), "configs": configs}))
            .is(204);
        worker.wait_for(&path, "is refused", |all| {
            all[0].to_string().contains("names a topic that it may not use")
        });
    }
    let own = json!({"archive": guest("listed_source"), "topicName": "b/n/t", "configs": {"records": [{"value": "b's own"}]}});
    worker.create("b", "sources/b/n/own-source", own).is(204);
    worker.wait_for_state("sources/b/n/own-source", "finished");
    assert_eq!(
        (scene.read("data/b/out").as_str(), scene.read("data/a/out").as_str()),
        ("b's own\n", "")
    );
}

#[test]
fn a_role_that_may_only_consume_makes_no_dead_letter() {
    let Tenants { scene, worker } =
        Tenants::start(json!({"namespaces": {"n": {"reader": ["sinks", "consume"]}}}), &[]);
    let (sink, source, letters) =
        ("sinks/a/n/s", "sources/a/n/in", "penstock-state/dead-letters/a/n/s.dead-letters.jsonl");
    worker.create("reader", sink, file_sink("a/n/t", "data/a/out")).is(204);
    let configs = json!({"records": [{"value": "rejected for its\nline break"}]});
    worker
        .create(
            "a",
            source,
            json!({"archive": guest("listed_source"), "topicName": "a/n/t", "configs": configs}),
        )
        .is(204);
    worker.wait_for(sink, "fails", |all| all[0].to_string().contains("need a `deadLetterTopic`"));
    assert_eq!(
        (scene.read(letters).as_str(), &worker.instances(source)[0]["numWritten"]),
        ("", &json!(0))
    );

    worker.form("a", "PUT", sink, &[("updateOptions", br#"{"updateAuthData": true}"#)]).is(204);
    worker.wait_for_state(source, "finished");
    assert!(scene.read(letters).contains("rejected for its"));
}

#[test]
fn connectors_of_one_name_in_two_tenants_share_no_state() {
    let tenants = Tenants::start(json!({}), &[]);
    for name in ["b", "a"] {
        let (topic, source) = (format!("{name}/n/t"), format!("sources/{name}/n/same"));
        tenants
            .worker
            .create(
                name,
                &format!("sinks/{name}/n/out"),
                file_sink(&topic, &format!("data/{name}/out")),
            )
            .is(204);
        tenants.worker.create(name, &source, super::rig::counter(&topic, 2, 0)).is(204);
        tenants.worker.wait_for_state(&source, "finished");
        assert_eq!(tenants.scene.read(&format!("data/{name}/out")), "0\n1\n");
    }
}

#[test]
fn no_reply_log_or_stored_file_holds_a_secret() {
    const VALUES: [&str; 4] =
        ["typed-in-a-header", "typed-in-a-url", "typed-as-clear-text", "secret-of-a"];
    const SINK: &str = "sinks/a/n/hook";
    let Tenants { scene, worker } = Tenants::start(json!({}), &[]);
    let configs = json!({
        "url": "http://user:typed-in-a-url@127.0.0.1:1/",
        "headers": {"X-Key": "typed-in-a-header", "X-Clear": "${clear}", "X-File": "${pw}"},
    });
    let secrets = json!({"clear": "typed-as-clear-text", "pw": {"db": "password"}});
    let spec = json!({"archive": "builtin://http", "inputs": ["a/n/t"], "configs": configs, "secrets": secrets});
    let created = worker.create("a", SINK, spec).is(204);
    let mut shown = worker.call("a", "GET", SINK).is(200).json();
    assert_eq!(
        shown["configs"]["headers"],
        json!({"X-Key": "[redacted]", "X-Clear": "${clear}", "X-File": "${pw}"})
    );
    assert_eq!(shown["secrets"], json!({"clear": "[redacted]", "pw": {"db": "password"}}));
    worker
        .create("a", "sinks/a/n/copy", merged(shown.clone(), json!({"name": "copy"})))
        .is(400)
        .says("[redacted]");

    // What `get` shows can be edited and sent back, and the masks then stand for what they hid.
    let (sender, requests) = std::sync::mpsc::channel();
    let port = super::rig::http_server(move |head| {
        sender.send(head.to_lowercase()).unwrap();
        super::rig::http_reply("200 OK", b"")
    });
    shown["configs"]["url"] = format!("http://127.0.0.1:{port}/").into();
    worker.update("a", SINK, shown).is(204);
    worker.wait_for_state(SINK, "running");
    worker.create("a", "sources/a/n/one", super::rig::counter("a/n/t", 1, 0)).is(204);
    let request = requests.recv_timeout(crate::support::PATIENCE).unwrap();
    assert!(
        request.contains("x-key: typed-in-a-header")
            && request.contains("x-clear: typed-as-clear-text"),
        "{request}"
    );

    let hidden_host = json!({"configs": {"url": "http://${clear}.example/"}});
    let mut said = vec![
        created.head,
        worker
            .update("a", SINK, hidden_host)
            .is(400)
            .says("a secret or a sensitive setting names")
            .body,
    ];
    said.extend(
        [SINK, &format!("{SINK}/status"), "/", "/metrics"]
            .map(|path| worker.call(ROOT, "GET", path).is(200).body),
    );
    said.push(worker.process.stop(Signal::TERM).log);
    for value in VALUES {
        assert!(said.iter().all(|text| !text.contains(value)), "{value} is in {said:#?}");
        let files = scene.files_holding(value);
        assert!(
            files.iter().all(|file| file.starts_with(scene.path("secrets"))),
            "{value} is in {files:?}"
        );
    }
}
