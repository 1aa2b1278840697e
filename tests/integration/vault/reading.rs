//! Paths, versions, namespaces and failures.

use rustix::process::Signal;
use serde_json::{Value, json};

use super::Vault;
use crate::http_sink::Server;
use crate::support::{Scene, guest};

fn standby_of(vault: &Vault) -> Server {
    let active = vault.address();
    Server::replying(move |request| {
        let path = request.head.split(' ').nth(1).unwrap();
        (format!("307 Temporary Redirect\r\nlocation: {active}{path}"), String::new())
    })
}

#[test]
fn both_kv_versions_are_read_with_or_without_data_in_the_path() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    vault.post("sys/mounts/team/old", json!({"type": "kv", "options": {"version": "1"}}));
    vault.post("team/old/db", json!({"password": "from-v1", "port": 5432}));
    vault.store("kv/db", "from-v2");
    vault.store("data/nested", "under-data");
    vault.store("a%20b%3Fversion=1", "odd-name");
    vault.allow("kv", &["team/old/*", "secret/data/*"]);
    let token = vault.token(json!({"policies": ["kv"]}));
    for (location, value) in [
        ("team/old/db#password", "from-v1\n"),
        ("team/old/data/db#port", "5432\n"),
        ("secret/kv/db#password", "from-v2\n"),
        ("/secret/data/kv/db#password", "from-v2\n"),
        ("secret/data/nested#password", "under-data\n"),
        ("secret/a b?version=1#password", "odd-name\n"),
    ] {
        assert_eq!(
            vault.ask(&scene, location).env("VAULT_TOKEN", &token).run().exits(0).stdout,
            value
        );
    }
}

#[test]
fn pulsars_shape_is_read_from_a_namespace() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    vault.store("spaced", "from-the-east");
    // Vault's free edition has no namespaces, so the requests are watched on their way to it.
    let standby = standby_of(&vault);
    let spec = json!({"archive": guest("ask_secret"), "configs": {"name": "pw"},
        "secrets": {"pw": {"path": "secret/spaced", "key": "password"}}});
    scene.write("spec.json", spec.to_string());
    let host = scene.host(&["run", "spec.json", "--secrets-provider", "vault"]);
    let host = host.env("VAULT_ADDR", standby.url()).env("VAULT_TOKEN", "root");
    host.env("VAULT_NAMESPACE", "east").run().exits(0).prints("from-the-east");
    for request in standby.requests() {
        assert_eq!(request.header("x-vault-namespace"), Some("east"), "{}", request.head);
    }
}

#[test]
fn denied_missing_sealed_and_unreachable_are_told_apart() {
    let (scene, vault) = (Scene::new(), Vault::start(&[]));
    vault.store("db", "hunter2");
    let powerless = vault.token(json!({"policies": ["default"]}));
    let ask = |location, token: &str| vault.ask(&scene, location).env("VAULT_TOKEN", token);
    for (location, token, message) in [
        (
            "secret/db#password",
            powerless.as_str(),
            "permission denied: the token's policies do not allow",
        ),
        (
            "secret/db#password",
            "s.mistyped",
            "permission denied: VAULT_TOKEN is wrong, expired or revoked",
        ),
        ("secret/db#password", "", "no login is set up"),
        ("secret/other#password", "root", "nothing is stored at `secret/data/other`"),
        ("secret/db#pasword", "root", "it has no key \"pasword\"; its keys are [\"password\"]"),
        ("secret/x/../db#password", "root", "may not hold `.`, `..`"),
    ] {
        ask(location, token)
            .run()
            .exits(2)
            .logs("secret `pw`")
            .logs(message)
            .never_shows("hunter2")
            .never_shows("mistyped");
    }
    let conflicting = ask("secret/db#password", "root").env("VAULT_ROLE_ID", "r");
    conflicting.run().exits(2).logs("two ways to log in");

    vault.post("sys/seal", Value::Null);
    ask("secret/db#password", "root").run().exits(2).logs("Vault is sealed");
    let (too_late, address) = (ask("secret/db#password", "root"), vault.address());
    drop(vault);
    too_late.run().exits(2).logs(&format!("Vault is unreachable at {address}"));
}

#[test]
fn https_is_verified_against_vault_cacert() {
    let (scene, vault) = (Scene::new(), Vault::start(&[("SERVE_TLS", "1")]));
    let ask = || {
        let host =
            vault.ask(&scene, "auth/token/lookup-self#display_name").env("VAULT_TOKEN", "root");
        host.env("VAULT_ADDR", vault.address().replace("http", "https"))
    };
    ask().env("VAULT_CACERT", vault.0.path("vault-ca.pem")).run().exits(0).prints("token");
    ask().run().exits(2).logs("VAULT_CACERT");
    ask().env("VAULT_ADDR", vault.address()).run().exits(2).logs("check VAULT_ADDR and its scheme");
}

#[test]
fn a_standbys_redirect_is_followed() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    vault.store("redirected", "from-the-active-node");
    let standby = standby_of(&vault);
    let host = vault.ask(&scene, "secret/redirected#password").env("VAULT_TOKEN", "root");
    host.env("VAULT_ADDR", standby.url()).run().exits(0).prints("from-the-active-node");
}

#[test]
fn many_instances_and_keys_make_no_more_requests_than_one() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    vault.post("secret/data/counted", json!({"data": {"pw": "one-value", "other": "another"}}));
    vault.allow("counted", &["secret/data/counted"]);
    let requests_of = |specs: &[&str], parallelism: usize, keys: &[&str]| {
        let secret = |key: &&str| (key.to_string(), json!({"vault": "secret/counted", "key": key}));
        let spec = json!({"archive": guest("ask_secret"), "configs": {"name": "pw"},
            "parallelism": parallelism, "secrets": keys.iter().map(secret).collect::<Value>()});
        specs.iter().for_each(|name| drop(scene.write(name, spec.to_string())));
        let token = vault.token(json!({"policies": ["counted"], "num_uses": 100}));
        let host = scene.host(&["run", "--secret-refresh", "1h"]).args(specs);
        let outcome =
            host.env("VAULT_ADDR", vault.address()).env("VAULT_TOKEN", &token).run().exits(0);
        assert_eq!(outcome.stdout, "one-value\n".repeat(specs.len() * parallelism));
        100 - vault.post("auth/token/lookup", json!({"token": token}))["data"]["num_uses"]
            .as_u64()
            .unwrap()
    };
    assert_eq!(
        requests_of(&["a.json", "b.json"], 4, &["pw", "other"]),
        requests_of(&["a.json"], 1, &["pw"])
    );
}

#[test]
fn a_value_outlasts_an_outage_but_not_its_deletion_or_the_loss_of_access() {
    let (scene, vault) = (Scene::new(), Vault::start(&[]));
    vault.store("db", "first-value");
    vault.allow("db", &["secret/data/db"]);
    let token = vault.token(json!({"policies": ["db"]}));
    let mut host = vault.watch(&scene, "secret/db#password").env("VAULT_TOKEN", token).spawn();
    host.wait_for_output("first-value\n");

    vault.post("sys/seal", Value::Null);
    host.wait_for_log("its last value stays in use");
    vault.unseal();
    host.wait_for_log("answers again");

    vault.request("DELETE", "secret/data/db", &Value::Null).unwrap();
    host.wait_for_output("(unavailable)\n");
    vault.store("db", "second-value");
    host.wait_for_output("second-value\n");
    vault.allow("db", &["secret/data/something-else"]);
    host.wait_for_output("second-value\n(unavailable)\n");
    let outcome =
        host.stop(Signal::TERM).exits(0).logs("nothing is stored").logs("permission denied");
    assert_eq!(outcome.stdout, "first-value\n(unavailable)\nsecond-value\n(unavailable)\n");
}
