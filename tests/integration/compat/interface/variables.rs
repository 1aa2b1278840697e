//! Each environment variable that a release read still has its effect.

use std::collections::BTreeSet;

use crate::compat::sample::{Sample, guard};
use crate::http_sink::Server;
use crate::support::{Authority, Scene};

const FILE: &str = "names.txt";
const INSPECT: &str = "inspect plain.wasm";
const VAULT: &str = "check data-generator-source --secret pw=vault:secret/db#password";

/// The variables to set, a command, and a text that its log or its requests then hold. The first
/// variable is the one on trial. Where it names a server, the command fails before any request, so
/// that a host which overlooks it does not call the default one.
const TRIALS: &[(&str, &str, &str)] = &[
    ("DOCKER_CONFIG=docker", "pull oci://127.0.0.1:PORT/a:1", "docker/config.json"),
    ("PENSTOCK_ADMIN_URL=nonsense", "--auth-plugin unknown sinks list", "must be a URL"),
    ("PENSTOCK_CACHE_DIR=plain.wasm", INSPECT, "plain.wasm/compiled"),
    ("PENSTOCK_COMPILE_TIMEOUT=soon", INSPECT, "PENSTOCK_COMPILE_TIMEOUT"),
    ("PENSTOCK_LOG=loud", INSPECT, "'loud'"),
    ("PENSTOCK_TOKEN=marked", "--admin-url http://127.0.0.1:PORT sinks list", "Bearer marked"),
    (
        "PULSAR_CLIENT_CONF=absent.conf",
        "check data-generator-source --broker pulsar://127.0.0.1:PORT",
        "absent.conf",
    ),
    ("VAULT_ADDR=nonsense VAULT_CACERT=absent.pem", VAULT, "VAULT_ADDR must be"),
    ("VAULT_AUTH_MOUNT=marked VAULT_ROLE_ID=a", VAULT, "/v1/auth/marked/login"),
    ("VAULT_CACERT=absent.pem", VAULT, "absent.pem"),
    ("VAULT_CLIENT_CERT=absent.pem VAULT_CLIENT_KEY=client.key", VAULT, "absent.pem"),
    ("VAULT_CLIENT_KEY=absent.key VAULT_CLIENT_CERT=client.pem", VAULT, "absent.key"),
    ("VAULT_JWT_FILE=proof VAULT_JWT_ROLE=a", VAULT, r#""jwt":"from-the-file""#),
    ("VAULT_JWT_ROLE=marked VAULT_JWT_FILE=proof", VAULT, r#""role":"marked""#),
    ("VAULT_KUBERNETES_ROLE=a VAULT_JWT_FILE=proof", VAULT, "/v1/auth/kubernetes/login"),
    ("VAULT_NAMESPACE=marked", VAULT, "x-vault-namespace: marked"),
    ("VAULT_ROLE_ID=marked", VAULT, r#""role_id":"marked""#),
    ("VAULT_SECRET_ID=marked VAULT_ROLE_ID=a", VAULT, r#""secret_id":"marked""#),
    ("VAULT_SECRET_ID_FILE=proof VAULT_ROLE_ID=a", VAULT, r#""secret_id":"from-the-file""#),
    ("VAULT_SKIP_VERIFY=true VAULT_ADDR=https://127.0.0.1:SECURE", VAULT, "GET /v1/"),
    ("VAULT_TOKEN=marked", VAULT, "x-vault-token: marked"),
    ("VAULT_TOKEN_FILE=proof", VAULT, "x-vault-token: from-the-file"),
    ("XDG_CACHE_HOME=plain.wasm PENSTOCK_CACHE_DIR=", INSPECT, "plain.wasm/penstock"),
];

#[test]
fn environment_variables_still_take_effect() {
    guard("variables", record, check);
}

fn record(sample: &Sample) {
    let names = sample.release.literals(r#""(DOCKER|PENSTOCK|PULSAR|VAULT|XDG)_[A-Z_]+""#);
    let mut names = BTreeSet::from_iter(names);
    // It names a property of messages, and only looks like a variable.
    names.remove("PENSTOCK_NO_SCHEMA");
    names.iter().for_each(|name| assert_takes_effect(sample, name));
    sample.write(FILE, Vec::from_iter(names).join("\n") + "\n");
}

fn check(sample: &Sample) {
    sample.text(FILE).lines().for_each(|name| assert_takes_effect(sample, name));
}

fn assert_takes_effect(sample: &Sample, name: &str) {
    let trial = TRIALS.iter().find(|(variables, ..)| variables.starts_with(&format!("{name}=")));
    let (variables, command, effect) = trial.unwrap_or_else(|| panic!("{name} has no trial"));

    let (scene, authority) = (Scene::new(), Authority::new());
    let (certificate, key) = authority.issue("client");
    scene.write("client.pem", certificate.pem());
    scene.write("client.key", key.serialize_pem());
    scene.write("plain.wasm", "neither a component nor a directory");
    scene.write("docker/config.json", "not JSON");
    scene.write("proof", "from-the-file");
    let plain = Server::replying(|request| match request.head.contains(" /v2/") {
        true => ("401 Unauthorized\r\nwww-authenticate: Basic realm=\"a\"".into(), "{}".into()),
        false => ("403 Forbidden".into(), "{}".into()),
    });
    let secure = Server::secure(authority.server("127.0.0.1", false));

    let command = command.replace("PORT", &plain.port.to_string());
    let mut host = sample.host(&scene, &Vec::from_iter(command.split(' ')));
    host = host.env("VAULT_ADDR", plain.url());
    for (name, value) in variables.split(' ').filter_map(|pair| pair.split_once('=')) {
        host = host.env(name, value.replace("SECURE", &secure.port.to_string()));
    }
    let mut seen = host.run().log;
    for request in [plain.requests(), secure.requests()].concat() {
        seen.extend([request.head, request.body]);
    }
    assert!(seen.contains(effect), "{name} did not bring about {effect:?}:\n{seen}");
}
