//! Dynamic credentials through Vault Agent and Vault Proxy, which log in by themselves.

use serde_json::{Value, json};

use super::Vault;
use super::leases::{LEASED_ROLES, Postgres, WRITERS};
use crate::rotation::Load;
use crate::support::{Daemon, Host, Scene, free_ports, guest, wait_until};

const CACHE: &str = "cache {}";

struct Agent {
    process: Daemon,
    address: String,
}

impl Agent {
    /// Logs in with the policy `name`. It adds its token to requests, and writes it to `token`.
    fn start(
        (scene, vault): (&Scene, &Vault),
        kind: &str,
        name: &str,
        token_life: &str,
        more: &str,
    ) -> Self {
        // Compiles the guest before the token's clock starts.
        scene.host(&["inspect", &guest("postgres_sink")]).run().exits(0);
        let role = json!({"token_ttl": token_life, "token_max_ttl": token_life});
        let (role_id, secret_id) = vault.app_role(name, role);
        let [role_id, secret_id, token] =
            [scene.write("role", role_id), scene.write("secret", secret_id), scene.path("token")];
        let (server, port) = (vault.address(), free_ports(1));
        let config = format!(
            r#"log_level = "debug"
            vault {{ address = "{server}" }}
            auto_auth {{
              method "approle" {{
                mount_path = "auth/{name}"
                config = {{
                  role_id_file_path = {role_id:?}
                  secret_id_file_path = {secret_id:?}
                  remove_secret_id_file_after_reading = false
                }}
              }}
              sink "file" {{ config = {{ path = {token:?} }} }}
            }}
            api_proxy {{ use_auto_auth_token = true }}
            listener "tcp" {{
              address = "127.0.0.1:{port}"
              tls_disable = true
            }}
            {more}"#
        );
        let config = scene.write("agent.hcl", config);
        let process = Daemon::start("vault", &[(kind, config.to_str().unwrap())], |agent| {
            agent.log().contains("renewed auth token")
        });
        Self { process, address: format!("http://127.0.0.1:{port}") }
    }

    fn serves(&self, host: Host) -> Host {
        host.env("VAULT_ADDR", &self.address).args(&["--secret-refresh", "1h"])
    }
}

fn lasting() -> Value {
    json!({"default_ttl": "1h"})
}

fn assert_one_lease_for_each_login(kind: &str, name: &str, more: &str) {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let postgres = Postgres::behind(&vault, name, lasting());
    let agent = Agent::start((&scene, &vault), kind, name, "12s", more);
    postgres.assert_writes_as(3, agent.serves(postgres.sink(&scene, &vault, name)));
    assert!(postgres.count("SELECT count(*) FROM issued") <= 4);
    wait_until("no role is left", || postgres.count(LEASED_ROLES) == 0);
}

#[test]
fn each_login_of_a_proxy_brings_one_new_lease() {
    assert_one_lease_for_each_login("PROXY_CONFIG", "proxied", "");
}

#[test]
fn each_login_of_an_agent_with_a_cache_brings_one_new_lease() {
    assert_one_lease_for_each_login("AGENT_CONFIG", "relayed", CACHE);
}

#[test]
fn each_token_that_an_agent_writes_brings_one_new_lease() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let postgres = Postgres::behind(&vault, "written", lasting());
    let _agent = Agent::start((&scene, &vault), "AGENT_CONFIG", "written", "12s", "");
    let host = postgres.sink(&scene, &vault, "written").args(&["--secret-refresh", "1h"]);
    postgres.assert_writes_as(3, host.env("VAULT_TOKEN_FILE", scene.path("token")));
    assert!(postgres.count("SELECT count(*) FROM issued") <= 4);
}

#[test]
fn a_cache_neither_shares_a_lease_with_another_process_nor_hides_its_end() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let role = json!({"default_ttl": "8s", "max_ttl": "15s"});
    let postgres = Postgres::behind(&vault, "cached", role);
    let proxy = Agent::start((&scene, &vault), "PROXY_CONFIG", "cached", "1h", CACHE);
    let mut load = Load::on(proxy.serves(postgres.sink(&scene, &vault, "cached")));
    load.until("it writes", || postgres.count(WRITERS) == 1);
    proxy.serves(scene.host(&["check", "sink.json"])).run().exits(0);
    load.until("it writes as another", || postgres.count(WRITERS) == 2);
    let (sent, outcome) = load.finish();
    outcome.never_shows("unavailable").never_shows("dropped");
    assert_eq!(postgres.count("SELECT count(DISTINCT value) FROM records"), sent);
    assert_eq!(postgres.count("SELECT count(*) FROM issued"), 3);
    let is_cached_renewal =
        |line: &str| line.contains("returning cached") && line.contains("sys/leases/renew");
    assert!(proxy.process.log().lines().any(is_cached_renewal), "{}", proxy.process.log());
}
