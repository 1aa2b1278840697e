//! PostgreSQL behind PgBouncer in transaction mode: `tests/servers/pgbouncer.sh`.

use std::path::PathBuf;
use std::process::Command;

use serde_json::json;

use super::programs::{connector, output, rows};
use super::setup::{PASSWORD, Setup, USER};
use crate::support::{Authority, Scene, free_ports};

pub struct PgBouncer(Setup);

impl PgBouncer {
    /// `pool_size` is the number of server connections that a role's clients share.
    pub fn start(pool_size: u8) -> Self {
        let variables = [("POOL_SIZE", &*pool_size.to_string())];
        Self(Setup::start("pgbouncer", free_ports(2), Some(&Authority::new()), &variables))
    }

    pub fn jdbc_url(&self) -> String {
        format!("jdbc:postgresql://127.0.0.1:{}/postgres", self.0.port)
    }

    /// The port of PostgreSQL itself.
    pub fn direct_port(&self) -> u16 {
        self.0.port + 1
    }

    pub fn trust_store(&self) -> PathBuf {
        self.0.path("ca.pem")
    }

    /// As the role that owns nothing, through the pooler.
    pub fn as_user(&self, statements: &str) -> Result<Vec<String>, String> {
        psql(self.0.port, USER, PASSWORD, statements)
    }

    /// As the superuser, straight to PostgreSQL.
    #[track_caller]
    pub fn as_owner(&self, statements: &str) -> Vec<String> {
        psql(self.direct_port(), "postgres", "postgres", statements).unwrap()
    }

    pub fn kill_pooler(&self) {
        self.0.kill("pgbouncer");
    }

    pub fn restart_pooler(&self) {
        self.0.restart("pgbouncer", || self.as_user("SELECT 1").is_ok());
    }
}

fn psql(port: u16, user: &str, password: &str, statements: &str) -> Result<Vec<String>, String> {
    let mut psql = Command::new("psql");
    psql.args(["-XqAt", "--set=ON_ERROR_STOP=1"])
        .arg(format!("postgresql://{user}@127.0.0.1:{port}/postgres"));
    output(psql.env("PGPASSWORD", password), statements)
}

#[test]
fn clients_share_a_session_between_transactions() {
    let database = PgBouncer::start(1);
    // The second client comes and goes while the first is connected, which session mode would not allow.
    let second = format!(
        r"\! psql -XAtc 'SHOW my.mark' -h 127.0.0.1 -p {} -U {USER} postgres",
        database.0.port
    );
    let script = format!("SET my.mark = 'left by the first';\n{second}");
    assert_eq!(database.as_user(&script).unwrap(), ["left by the first"]);

    let backend = || database.as_user("SELECT pg_backend_pid()");
    let before = backend().unwrap();
    assert_eq!(backend().unwrap(), before);
    database.kill_pooler();
    assert!(backend().is_err());
    database.restart_pooler();
    assert_ne!(backend().unwrap(), before);
}

#[test]
fn the_role_owns_nothing_and_a_sink_writes_as_it() {
    let database = PgBouncer::start(1);
    database.as_owner("CREATE TABLE events (id int PRIMARY KEY)");
    for (statement, refusal) in [
        ("ALTER TABLE events ADD name text", "must be owner of table events"),
        ("TRUNCATE events", "permission denied for table events"),
        ("CREATE TABLE own (id int)", "permission denied for schema public"),
    ] {
        let error = database.as_user(statement).unwrap_err();
        assert!(error.contains(refusal), "{error}");
    }

    let configs = json!({
        "jdbcUrl": format!("{}?sslmode=verify-full", database.jdbc_url()), "tableName": "events",
        "userName": "${user}", "password": "${password}", "tls": {"trustStore": database.trust_store()},
    });
    connector(&Scene::new(), "jdbc-postgres-sink", configs).input(rows(0..100)).run().exits(0);
    assert_eq!(database.as_owner("SELECT count(*), sum(id) FROM events"), ["100|4950"]);
}
