//! Runs the programs that the tests point at a set-up.

use std::ops::Range;
use std::process::Command;

use serde_json::{Value, json};

use super::setup::{PASSWORD, USER};
use crate::connectors::clients;
use crate::support::{Host, Scene, root};

/// The lines that a client prints, or what it complained of.
pub fn output(client: &mut Command, input: &str) -> Result<Vec<String>, String> {
    clients::run(client, input).map(clients::lines)
}

/// Java, with the jars of `tests/servers/java/<jars>.pom`.
pub fn java(jars: &str) -> Command {
    let jars = output(Command::new(root().join("tests/servers/classpath")).arg(jars), "").unwrap();
    let mut java = Command::new("java");
    java.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", &jars[0]]);
    java
}

/// `host run` of a built-in connector, whose settings may use `${user}` and `${password}`.
pub fn connector(scene: &Scene, name: &str, configs: Value) -> Host {
    let secrets = json!({"user": {"env": "USER_NAME"}, "password": {"env": "PASSWORD"}});
    let spec =
        json!({"archive": format!("builtin://{name}"), "configs": configs, "secrets": secrets});
    let file = format!("{name}.json");
    scene.write(&file, spec.to_string());
    let host = scene.host(&["run", &file, "--state-dir", "state"]);
    host.env("USER_NAME", USER).env("PASSWORD", PASSWORD)
}

/// A line of JSON for each id.
pub fn rows(ids: Range<u32>) -> String {
    ids.map(|id| format!("{}\n", json!({"id": id}))).collect()
}
