//! `host new`: each project is tested, built and run by the very commands that it prints.
//!
//! A Python or JavaScript component takes long to compile, so each is built once and then asked
//! everything. tests/run runs those named `…_works_as_generated…` beside all other tests.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::http_sink::Server;
use crate::support::{Host, Scene, root};

const NAME: &str = "my-kind_2";
const KEY: &str = "key-4c1f";
const TOKEN: &str = "token-9b7e";
/// More than an instance may hold handles, so that a request which leaks one shows.
const MANY: usize = 1100;

struct Project {
    scene: Scene,
    component: String,
    /// What the last of the printed commands, `host run`, wrote.
    first_run: String,
}

impl Project {
    fn build(language: &str, kind: &str) -> Self {
        let scene = Scene::new();
        let new = scene.host(&["new", NAME, "--kind", kind, "--lang", language]);
        // rustup finds its toolchain through the environment.
        let made =
            env::vars_os().fold(new, |new, (name, value)| new.env(&name.to_string_lossy(), value));
        let printed = made.run().exits(0).stdout;
        assert!(scene.files_holding(root().to_str().unwrap()).is_empty());
        if language == "rust" {
            // Pins the dependencies. Cargo drops the entries that it does not need.
            fs::copy(root().join("Cargo.lock"), scene.path(NAME).join("Cargo.lock")).unwrap();
        }
        let component = format!("{NAME}/{}", printed.split_whitespace().last().unwrap());
        let mut project = Self { scene, component, first_run: String::new() };
        let commands = printed.lines().filter_map(|line| line.strip_prefix("  ")).skip(1);
        let outputs: Vec<_> = commands.map(|command| project.shell(command)).collect();
        let passed = ["test result: ok. 2 passed", "Ran 2 tests", "pass 2"];
        assert!(passed.iter().any(|line| outputs.concat().contains(line)), "{outputs:#?}");
        project.first_run = outputs.last().unwrap().clone();
        project
    }

    /// Returns standard output and standard error, or fails with them.
    #[track_caller]
    fn shell(&self, command: &str) -> String {
        let installed = Path::new(env!("CARGO_BIN_EXE_host")).parent().unwrap().display();
        // Builds have no deadline, so they yield to the tests that do.
        let output = Command::new("nice")
            .args(["sh", "-c", &format!("exec 2>&1; {command}")])
            .current_dir(self.scene.path(NAME))
            .env("PATH", format!("{installed}:{}", env::var("PATH").unwrap()))
            .env("PENSTOCK_CACHE_DIR", self.scene.path("cache"))
            .env("PENSTOCK_COMPILE_TIMEOUT", "1h")
            .env("CARGO_BUILD_BUILD_DIR", concat!(env!("CARGO_TARGET_TMPDIR"), "/new"))
            .env("SDKS", root().join("guest-sdk"))
            .env_remove("CARGO_TARGET_DIR")
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&output.stdout).into_owned();
        assert!(output.status.success(), "`{command}` failed:\n{text}");
        text
    }

    fn host(&self, command: &str, config: &Value) -> Host {
        let host = self.scene.host(&[command, &self.component, "--config", &config.to_string()]);
        let host = host.env("PENSTOCK_CACHE_DIR", self.scene.path("cache"));
        host.env("KEY", KEY).env("TOKEN", TOKEN).args(&["--secret", "token=env:TOKEN"])
    }

    fn run(&self, config: &Value, port: u16) -> Host {
        self.host("run", config).args(&["--allow-net", &format!("127.0.0.1:{port}")])
    }

    /// What a sink and a source have in common.
    fn check_guards(&self, server: &Server) {
        let before = server.requests().len();
        // `${KEY}` is filled in from the environment, but that grants no `get-secret`.
        let mut ungranted = config(server);
        ungranted["tokenSecret"] = "KEY".into();
        let refused = self.run(&ungranted, server.port).input("x\n").run();
        refused.exits(2).logs("the secret `KEY` was not granted").never_shows(KEY);

        let denied = self.host("run", &config(server)).input("x\n").run();
        denied.logs("the host denied a request").logs("--allow-net 127.0.0.1:");
        assert_eq!(server.requests().len(), before);

        let mut typed = config(server);
        typed["headers"]["x-api-key"] = "typed-in".into();
        self.host("check", &typed).run().exits(0).prints("headers").never_shows("typed-in");

        // An outage is waited out, and is no crash.
        let silent = Server::answering(|_, _| String::new());
        let waiting = self.run(&config(&silent), silent.port).args(&["--max-restarts", "0"]);
        let mut waiting = waiting.args(&["--drain-timeout", "1s"]).input("x\n").spawn();
        waiting.wait_until("it tries again", |_| silent.requests().len() >= 2);
        waiting.stop(Signal::TERM).logs("a request to 127.0.0.1").never_shows("trapped");

        self.host("test", &json!({})).run().exits(0);
    }
}

fn config(server: &Server) -> Value {
    json!({"url": server.url(), "headers": {"x-api-key": "a ${KEY}"}, "tokenSecret": "token"})
}

fn assert_both_secrets_arrived(server: &Server) {
    let head = server.requests().pop().unwrap().head;
    assert!(head.contains(&format!("x-api-key: a {KEY}\r\n")), "{head}");
    assert!(head.contains(&format!("authorization: Bearer {TOKEN}\r\n")), "{head}");
}

fn sink(language: &str) -> Project {
    let project = Project::build(language, "sink");
    assert!(project.first_run.contains("got 1 records, 5 bytes"), "{}", project.first_run);

    let server = Server::answering(|body, seen_before| match (body, seen_before) {
        ("bad", _) => "400 Bad Request".into(),
        ("flaky", 0) => "500 Internal Server Error".into(),
        _ => "200 OK".into(),
    });
    let mut values = vec!["bad".into(), "flaky".into(), "é".repeat(500_000)];
    values.extend((0..MANY).map(|number| number.to_string()));
    let run = project.run(&config(&server), server.port).input(values.join("\n")).run();
    let run = run.exits(0).never_shows(KEY).never_shows(TOKEN).never_shows("restart");
    run.logs(&format!("{} written, 1 dead-lettered, 1 retried", values.len() - 1));
    let arrived = server.bodies();
    assert!(values.iter().all(|value| arrived.contains(value)));
    assert_both_secrets_arrived(&server);

    project.check_guards(&server);
    project
}

fn source(language: &str) -> Project {
    let project = Project::build(language, "source");
    assert!(project.first_run.contains("record 10\n"), "{}", project.first_run);

    let server = Server::answering(|_, _| "200 OK".into());
    let read_up_to = |count: usize| {
        let mut config = config(&server);
        config["count"] = count.into();
        let run = project.run(&config, server.port);
        let run = run.args(&["--state-dir", "state", "--format", "json"]).run();
        run.exits(0).never_shows(KEY).never_shows(TOKEN).never_shows("restart")
    };
    assert_eq!(read_up_to(MANY).stdout.lines().count(), MANY);
    let resumed = read_up_to(MANY + 1).logs(&format!("starting after record {MANY}"));
    let record: Value = serde_json::from_str(&resumed.stdout).unwrap();
    assert_eq!((&record["value"], &record["id"]), (&json!("its reason"), &json!("1101")));
    assert_both_secrets_arrived(&server);

    project.check_guards(&server);
    project
}

#[test]
fn a_rust_sink_works_as_generated() {
    sink("rust").shell("rustfmt --check --edition 2024 src/lib.rs");
}

#[test]
fn a_rust_source_works_as_generated() {
    source("rust").shell("rustfmt --check --edition 2024 src/lib.rs");
}

#[test]
fn a_python_sink_works_as_generated_and_its_sdk_passes_its_tests() {
    let project = sink("python");
    project.shell(".venv/bin/componentize-py -d penstock/wit -w sink bindings bindings");
    let tests =
        r#"PYTHONPATH=bindings .venv/bin/python -B -m unittest discover "$SDKS/python/tests""#;
    assert!(!project.shell(tests).contains("Ran 0 tests"));
}

#[test]
fn a_python_source_works_as_generated() {
    source("python");
}

#[test]
fn a_js_sink_works_as_generated_and_its_sdk_passes_its_tests() {
    sink("js").shell(r#"cp -r "$SDKS/js/test" sdk && node --test sdk/test/*.test.js"#);
}

#[test]
fn a_js_source_works_as_generated() {
    source("js");
}

#[test]
fn a_missing_wasm_target_gives_the_command_that_adds_it() {
    const FIX: &str = "\n  rustup target add wasm32-wasip2\n";
    let scene = Scene::new();
    let rustc = scene.write("bin/rustc", "#!/bin/sh\necho \"$PWD/libdir\"\n");
    fs::set_permissions(rustc, fs::Permissions::from_mode(0o755)).unwrap();
    let new = |name, path| {
        scene.host(&["new", name, "--kind", "sink"]).env("PATH", scene.path(path)).run().exits(0)
    };
    new("no-rust", "nowhere").prints("Install Rust first").prints(FIX);
    new("no-target", "bin").prints(FIX).never_shows("Install");
    scene.write("libdir/libstd.rlib", "");
    new("ready", "bin").never_shows("rustup");
}

#[test]
fn a_bad_or_taken_name_is_refused_and_nothing_is_written() {
    let long = "a".repeat(65);
    let scene = Scene::new();
    let new = |name| scene.host(&["new", name, "--kind", "source"]).run().exits(2);
    for name in ["", "a/b", "../a", "A", "1a", "a b", "a\"b", "é", &long] {
        new(name).logs("lower-case letters");
    }
    new("penstock-sdk").logs("the SDK's own name");
    assert_eq!(fs::read_dir(scene.path("")).unwrap().count(), 0);

    scene.write("mine/Cargo.toml", "my work");
    new("mine").logs("`mine` exists already");
    assert_eq!(scene.read("mine/Cargo.toml"), "my work");
}
