//! OpenBao's `BAO_` variables.

use serde_json::json;

use super::Vault;
use crate::http_sink::Server;
use crate::serve::rig::serve;
use crate::support::{Authority, Scene};

const CHECK: [&str; 4] =
    ["check", "data-generator-source", "--secret", "pw=vault:secret/twin#password"];

#[test]
fn the_address_and_token_of_openbaos_tools_are_enough() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    vault.store("twin", "the-value");
    let check = |token| scene.host(&CHECK).env("BAO_ADDR", vault.address()).env("BAO_TOKEN", token);
    // A host that overlooked the twins would stop at this, and not call the default address.
    let guarded = |token| {
        let ca = scene.write("ca.pem", Authority::new().pem());
        check(token).env("VAULT_CACERT", "absent.pem").env("BAO_CACERT", ca)
    };
    guarded("root").run().exits(0).prints("pw: Vault (secret/twin#password)");
    guarded("s.mistyped").run().exits(2).logs("BAO_TOKEN is wrong");
}

#[test]
fn each_variable_has_a_twin_and_those_of_two_servers_are_not_mixed() {
    let (scene, authority) = (Scene::new(), Authority::new());
    let (certificate, key) = authority.issue("client");
    scene.write("client.pem", certificate.pem());
    scene.write("client.key", key.serialize_pem());
    scene.write("proof", "from-the-file");
    // PLAIN and SECURE stand for the addresses of two mocks.
    let seen_with = |variables: &str| {
        let plain = Server::replying(|_| ("403 Forbidden".into(), "{}".into()));
        let secure = Server::secure(authority.server("127.0.0.1", false));
        let variables = variables
            .replace("PLAIN", &plain.url())
            .replace("SECURE", &secure.url().replace("http", "https"));
        let pairs = variables.split(' ').filter_map(|pair| pair.split_once('='));
        let host = pairs.fold(scene.host(&CHECK), |host, (name, value)| host.env(name, value));
        let mut seen = host.run().exits(2).log;
        for request in [plain.requests(), secure.requests()].concat() {
            seen.extend([request.head, request.body]);
        }
        seen
    };
    for (variables, effect) in [
        ("BAO_AUTH_MOUNT=marked BAO_ROLE_ID=a", "/v1/auth/marked/login"),
        ("BAO_CACERT=absent.pem", "BAO_CACERT"),
        ("BAO_CLIENT_CERT=absent.pem BAO_CLIENT_KEY=client.key", "absent.pem"),
        ("BAO_CLIENT_KEY=absent.key BAO_CLIENT_CERT=client.pem", "absent.key"),
        ("BAO_JWT_FILE=proof BAO_JWT_ROLE=a", r#""jwt":"from-the-file""#),
        ("BAO_KUBERNETES_ROLE=a BAO_JWT_FILE=proof", "/v1/auth/kubernetes/login"),
        ("BAO_NAMESPACE=marked", "x-vault-namespace: marked"),
        ("BAO_SECRET_ID=marked BAO_ROLE_ID=a", r#""secret_id":"marked""#),
        ("BAO_SECRET_ID_FILE=proof BAO_ROLE_ID=a", r#""secret_id":"from-the-file""#),
        ("BAO_SKIP_VERIFY=true VAULT_ADDR=SECURE", "GET /v1/"),
        ("BAO_TOKEN_FILE=proof", "x-vault-token: from-the-file"),
        ("BAO_TOKEN=a BAO_ROLE_ID=a", "BAO_TOKEN and BAO_ROLE_ID are two ways"),
        ("BAO_TOKEN=other VAULT_TOKEN=marked", "x-vault-token: marked"),
        ("BAO_TOKEN=other VAULT_TOKEN_FILE=proof", "x-vault-token: from-the-file"),
    ] {
        let seen = seen_with(&format!("VAULT_ADDR=PLAIN {variables}"));
        assert!(seen.contains(effect), "{variables}:\n{seen}");
    }
    let seen = seen_with("VAULT_ADDR=PLAIN BAO_ADDR=SECURE BAO_TOKEN=marked");
    assert!(seen.contains("GET /v1/") && !seen.contains("marked"), "{seen}");
}

#[test]
fn no_tenant_is_granted_a_login_file_that_a_twin_names() {
    let scene = Scene::new();
    let file = scene.write("shared/login", "a-token");
    for name in ["BAO_TOKEN_FILE", "BAO_SECRET_ID_FILE", "BAO_JWT_FILE", "BAO_CLIENT_KEY"] {
        let command = serve(&scene, json!({"tenants": {"a": {"allow": {"read": ["shared"]}}}}));
        command.env(name, &file).run().exits(2).logs("overlaps the worker's own");
    }
}
