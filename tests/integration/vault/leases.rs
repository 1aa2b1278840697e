//! Dynamic credentials for a real PostgreSQL.

use std::process::Command;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::Vault;
use crate::rotation::Load;
use crate::support::{Daemon, Host, Scene, guest, wait_until};

const TABLE: &str = "
    CREATE FUNCTION valid_until() RETURNS timestamptz LANGUAGE sql
        AS 'SELECT rolvaliduntil FROM pg_roles WHERE rolname = current_user';
    CREATE TABLE records (value text, writer text DEFAULT current_user,
        valid_until timestamptz DEFAULT valid_until());
    CREATE TABLE issued (name text);
    CREATE ROLE writers;
    GRANT INSERT ON records TO writers";
const NEW_ROLE: &str = "CREATE ROLE \"{{name}}\" LOGIN PASSWORD '{{password}}' VALID UNTIL '{{expiration}}' IN ROLE writers;
    INSERT INTO issued VALUES ('{{name}}')";
pub const LEASED_ROLES: &str = "SELECT count(*) FROM pg_roles WHERE rolname LIKE 'v-%'";
pub const WRITERS: &str = "SELECT count(DISTINCT writer) FROM records";

pub struct Postgres(Daemon);

fn psql(port: u16, statement: &str) -> Result<String, String> {
    let url = format!("postgres://postgres@127.0.0.1:{port}/postgres?sslmode=disable");
    let mut command = Command::new("psql");
    command.args([&url, "--no-psqlrc", "--tuples-only", "--no-align", "--command", statement]);
    let output =
        command.env("PGPASSWORD", "postgres").output().map_err(|error| error.to_string())?;
    let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

impl Postgres {
    /// With logins from `<name>/creds/writer`, which the policy `name` may read.
    pub fn behind(vault: &Vault, name: &str, mut role: Value) -> Self {
        let server =
            Daemon::start("postgres", &[], |server| server.log().contains("ready to accept"));
        psql(server.port, TABLE).unwrap();
        let url = format!(
            "postgres://{{{{username}}}}:{{{{password}}}}@127.0.0.1:{}/postgres?sslmode=disable",
            server.port
        );
        vault.post(&format!("sys/mounts/{name}"), json!({"type": "database"}));
        let connection = json!({"plugin_name": "postgresql-database-plugin", "connection_url": url,
            "username": "postgres", "password": "postgres", "allowed_roles": "*"});
        vault.post(&format!("{name}/config/db"), connection);
        (role["db_name"], role["creation_statements"]) = ("db".into(), NEW_ROLE.into());
        vault.post(&format!("{name}/roles/writer"), role);
        vault.allow(name, &[&format!("{name}/creds/writer"), "sys/leases/revoke"]);
        Self(server)
    }

    #[track_caller]
    pub fn count(&self, query: &str) -> usize {
        psql(self.0.port, query).unwrap().parse().unwrap()
    }

    pub fn sink(&self, scene: &Scene, vault: &Vault, name: &str) -> Host {
        let (path, port) = (format!("{name}/creds/writer"), self.0.port);
        let spec = json!({
            "archive": guest("postgres_sink"),
            "parallelism": 2,
            "configs": {"port": port},
            "secrets": {"user": {"vault": path, "key": "username"}, "password": {"vault": path, "key": "password"}},
            "allow": {"net": [format!("127.0.0.1:{port}")]},
        });
        scene.write("sink.json", spec.to_string());
        scene.host(&["run", "sink.json"]).env("VAULT_ADDR", vault.address())
    }

    /// Writes until `writers` different logins have, and checks that no record was lost or held up.
    pub fn assert_writes_as(&self, writers: usize, host: Host) {
        let mut load = Load::on(host);
        load.until("several logins have written", || self.count(WRITERS) >= writers);
        let (sent, outcome) = load.finish();
        outcome.never_shows("unavailable").never_shows("dropped");
        assert_eq!(self.count("SELECT count(DISTINCT value) FROM records"), sent);
    }
}

#[test]
fn a_guest_writes_across_several_lease_lifetimes_and_leaves_no_role_behind() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let postgres = Postgres::behind(&vault, "lives", json!({"default_ttl": "6s", "max_ttl": "8s"}));
    let token = vault.token(json!({"policies": ["lives"]}));
    // Leases are kept up whatever the refresh interval.
    let host = postgres.sink(&scene, &vault, "lives").args(&["--secret-refresh", "1h"]);
    postgres.assert_writes_as(4, host.env("VAULT_TOKEN", token));
    assert_eq!(postgres.count(LEASED_ROLES), 0);
    let expiries = postgres.count("SELECT count(DISTINCT (writer, valid_until)) FROM records");
    assert!(expiries > postgres.count(WRITERS), "no lease was renewed");
}

#[test]
fn a_lease_is_replaced_before_the_login_that_made_it_ends() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let postgres = Postgres::behind(&vault, "logins", json!({"default_ttl": "1h"}));
    let host = postgres.sink(&scene, &vault, "logins").args(&["--secret-refresh", "1h"]);
    let role = json!({"token_ttl": "6s", "token_max_ttl": "6s"});
    postgres.assert_writes_as(4, vault.with_app_role(host, "logins", role));
    wait_until("no role is left", || postgres.count(LEASED_ROLES) == 0);
}

#[test]
fn instances_share_one_lease_and_a_revoked_one_is_replaced() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let postgres = Postgres::behind(&vault, "shared", json!({"default_ttl": "1h"}));
    let host = postgres.sink(&scene, &vault, "shared").args(&["--secret-refresh", "200ms"]);
    let mut load = Load::on(host.env("VAULT_TOKEN", "root"));
    load.until("it writes", || postgres.count(WRITERS) == 1);
    assert_eq!(postgres.count(LEASED_ROLES), 1);
    vault.post("sys/leases/revoke-prefix/shared/creds", json!({"sync": true}));
    load.until("it writes as another", || postgres.count(WRITERS) == 2);
    let (sent, _) = load.finish();
    assert_eq!(postgres.count("SELECT count(DISTINCT value) FROM records"), sent);

    let check = scene.host(&["check", "sink.json"]).env("VAULT_ADDR", vault.address());
    check
        .env("VAULT_TOKEN", "root")
        .run()
        .exits(0)
        .prints("user: Vault (shared/creds/writer#username)");
    assert_eq!(postgres.count(LEASED_ROLES), 0);
}

#[test]
fn a_signal_during_the_start_leaves_no_role_behind() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let postgres = Postgres::behind(&vault, "signalled", json!({"default_ttl": "1h"}));
    let host = postgres.sink(&scene, &vault, "signalled").env("VAULT_TOKEN", "root");
    let mut spec: Value = serde_json::from_str(&scene.read("sink.json")).unwrap();
    spec["secrets"]["withheld"] = json!({"path": "p", "key": "k"});
    scene.write("sink.json", spec.to_string());
    let provider = scene.write("provider", "#!/bin/sh\nexec sleep 20\n");
    std::fs::set_permissions(provider, std::os::unix::fs::PermissionsExt::from_mode(0o755))
        .unwrap();
    let mut running = host.args(&["--secrets-provider", "exec:./provider"]).spawn();
    running.wait_until("it has a lease", |_| postgres.count(LEASED_ROLES) == 1);
    running.stop(rustix::process::Signal::TERM).exits(0);
    assert_eq!(postgres.count(LEASED_ROLES), 0);
}

#[test]
fn a_lease_that_ends_during_an_outage_is_dropped() {
    let (scene, vault) = (Scene::new(), Vault::start(&[]));
    let _postgres = Postgres::behind(&vault, "outage", json!({"default_ttl": "4s"}));
    let host = vault.watch(&scene, "outage/creds/writer#username");
    let mut host = host.env("VAULT_TOKEN", "root").spawn();
    host.wait_for_output("v-");
    drop(vault);
    host.wait_for_output("(unavailable)");
    let outcome = host.stop(Signal::TERM).exits(0).logs("stays in use while it is valid");
    outcome.logs("its lease ended before it could be renewed");
}

#[test]
fn a_static_roles_password_is_read_again_when_vault_changes_it() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    let postgres = Postgres::behind(&vault, "static", json!({}));
    psql(postgres.0.port, "CREATE ROLE app LOGIN").unwrap();
    let role = json!({"db_name": "db", "username": "app", "rotation_period": "5s"});
    vault.post("static/static-roles/app", role);
    let secret = "pw=vault:static/static-creds/app#password";
    let host = scene.host(&["run", &guest("watch_secret"), "--secret", secret]);
    let host = host.args(&["--secret-refresh", "1h"]).env("VAULT_ADDR", vault.address());
    let mut host = host.env("VAULT_TOKEN", "root").spawn();
    host.wait_until("its third password is the current one", |host| {
        let current = vault.get("static/static-creds/app")["data"]["password"].take();
        host.stdout().lines().skip(2).any(|password| current == password)
    });
}
