//! Pulsar's own `pulsar-admin`, against a worker on a real broker.

use std::process::Command;
use std::sync::LazyLock;

use serde_json::{Value, json};

use super::cluster;
use super::rig::{ROOT, Worker, token, with_tokens};
use crate::support::{Host, Outcome, Scene, guest, root, wait_until};

/// Runs it as a superuser. `line` is split at spaces.
pub fn pulsar_admin(scene: &Scene, worker: &Worker, line: &str) -> Outcome {
    static JARS: LazyLock<String> = LazyLock::new(|| {
        let jars = Command::new(root().join("tests/servers/classpath"))
            .arg("pulsar-admin")
            .output()
            .unwrap();
        assert!(jars.status.success(), "{}", String::from_utf8_lossy(&jars.stderr));
        String::from_utf8(jars.stdout).unwrap().trim().into()
    });
    let login = format!("file://{}", scene.write("admin.token", token(ROOT)).display());
    Host::new("java", &scene.path("."))
        .env("PATH", std::env::var_os("PATH").unwrap())
        .args(&["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", &JARS])
        .args(&[
            "org.apache.pulsar.admin.cli.PulsarAdminTool",
            "/dev/null",
            "--admin-url",
            &worker.url(),
        ])
        .args(&[
            "--auth-plugin",
            "org.apache.pulsar.client.impl.auth.AuthenticationToken",
            "--auth-params",
            &login,
        ])
        .args(&line.split(' ').collect::<Vec<_>>())
        .run()
}

pub fn printed(outcome: Outcome) -> Value {
    let stdout = outcome.exits(0).stdout;
    serde_json::from_str(&stdout[stdout.find("{\n").unwrap()..]).unwrap()
}

#[test]
fn it_creates_updates_inspects_restarts_and_deletes_a_sink_and_a_source() {
    let rig = cluster::set_up("pulsar-admin", with_tokens(json!({})));
    let worker = Worker::start(cluster::serve(&rig, "only"));
    let admin = |line: &str| pulsar_admin(&rig, &worker, line);
    let (sink, source) = ("sinks/public/default/admin-out", "sources/public/default/admin-in");
    let written = |count| {
        wait_until("the records are written", || {
            rig.read("out/journal").matches('\n').count() == count
        })
    };

    let grants = r#"{"allow":{"write":["out"]}}"#;
    let archive = guest("journal_sink");
    admin(&format!(
        "sinks create --name admin-out -a {archive} -i admin-first --custom-runtime-options {grants} \
         --subs-position Earliest --retain-key-ordering --max-redeliver-count 3 --ram 67108864"
    ))
    .exits(0)
    .prints("Created successfully");
    let config = |count| format!(r#"--source-config {{"count":{count},"sleepBetweenMessages":1}}"#);
    admin(&format!(
        "sources create --name admin-in -t data-generator -o admin-first {}",
        config(3)
    ))
    .exits(0);
    written(3);

    let before = worker.call(ROOT, "GET", sink).json();
    admin("sinks update --name admin-out --parallelism 2").exits(0).prints("Updated successfully");
    let mut after = worker.call(ROOT, "GET", sink).json();
    assert_eq!(std::mem::replace(&mut after["parallelism"], 1.into()), 2);
    assert_eq!(after, before, "the update changed more than it named");
    admin("sinks update --name admin-out -i admin-second").exits(0);
    admin(&format!("sources update --name admin-in -o admin-second {}", config(5))).exits(0);
    written(5);
    assert_eq!(rig.journal()[4]["topic"], "persistent://public/default/admin-second");

    let shown = printed(admin("sinks get --name admin-out"));
    assert_eq!((&shown["inputs"], &shown["parallelism"]), (&json!(["admin-second"]), &json!(2)));
    assert_eq!(
        printed(admin("sources get --name admin-in"))["archive"],
        "builtin://data-generator"
    );
    worker.wait_for_state(source, "finished");
    assert_eq!(
        printed(admin("sources status --name admin-in"))["instances"][0]["status"]["numWritten"],
        2
    );
    admin("sources restart --name admin-in").exits(0).prints("Restarted successfully");
    admin("sinks restart --name admin-out --instance-id 1").exits(0);
    worker.wait_for_state(sink, "running");
    let status = printed(admin("sinks status --name admin-out"));
    assert_eq!(
        (&status["numRunning"], &status["instances"][1]["status"]["numRestarts"]),
        (&json!(2), &json!(1))
    );

    admin("sinks update --name admin-out --parallelism 101")
        .exits(1)
        .logs("tenants.public.maxInstances");
    admin("sinks update --name admin-out --cpu 2").exits(1).logs("--ram overrides");
    admin("sinks delete --name admin-out").exits(0).prints("Deleted successfully");
    admin("sources delete --name admin-in").exits(0);
    for path in [sink, source] {
        worker.call(ROOT, "GET", path).is(404);
    }
}
