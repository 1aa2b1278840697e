//! MySQL 8 with the settings that it comes with: `tests/servers/mysql-defaults.sh`.

use std::path::PathBuf;
use std::process::Command;

use serde_json::json;

use super::programs::{connector, output, rows};
use super::setup::{PASSWORD, Setup, USER};
use crate::support::{Authority, Scene, free_ports};

pub struct MySql(Setup);

impl MySql {
    /// Without an authority, the server signs its own certificate.
    pub fn start(authority: Option<&Authority>) -> Self {
        Self(Setup::start("mysql-defaults", free_ports(1), authority, &[]))
    }

    pub fn port(&self) -> u16 {
        self.0.port
    }

    pub fn jdbc_url(&self) -> String {
        format!("jdbc:mysql://127.0.0.1:{}/shop", self.port())
    }

    pub fn trust_store(&self) -> PathBuf {
        let given = self.0.path("ca.pem");
        if given.exists() { given } else { self.0.path("data/ca.pem") }
    }

    /// Rows, with tabs between their cells.
    #[track_caller]
    pub fn as_root(&self, statements: &str) -> Vec<String> {
        output(&mut self.client("root", "root"), statements).unwrap()
    }

    pub fn kill(&self) {
        self.0.kill("mysql");
    }

    pub fn restart(&self) {
        self.0.restart("mysql", || output(&mut self.client("root", "root"), "SELECT 1").is_ok());
    }

    fn client(&self, user: &str, password: &str) -> Command {
        let mut client = Command::new(self.0.path("client"));
        client.args(["--no-defaults", "--batch", "--skip-column-names", "--host=127.0.0.1"]);
        client.args([format!("--port={}", self.port()), format!("--user={user}"), "shop".into()]);
        client.env("MYSQL_PWD", password);
        client
    }
}

#[test]
fn the_defaults_are_in_force_and_a_sink_writes_over_tls() {
    let database = MySql::start(Some(&Authority::new()));
    let changed = "SELECT variable_name FROM performance_schema.variables_info
        WHERE variable_source = 'COMMAND_LINE' ORDER BY 1";
    assert_eq!(
        database.as_root(changed).join(" "),
        "bind_address datadir init_file port socket ssl_cert ssl_key"
    );
    let binlog = "SELECT @@log_bin, @@binlog_format, @@binlog_row_metadata, @@gtid_mode";
    assert_eq!(database.as_root(binlog), ["1\tROW\tMINIMAL\tOFF"]);
    let plugin = format!("SELECT plugin FROM mysql.user WHERE user = '{USER}'");
    assert_eq!(database.as_root(&plugin), ["caching_sha2_password"]);

    let refusal = |client: &mut Command| output(client, "SELECT 1").unwrap_err();
    assert!(refusal(&mut database.client(USER, "")).contains("Access denied"));
    // The server has not cached the password yet, so it wants TLS or the RSA exchange.
    let in_clear = refusal(database.client(USER, PASSWORD).arg("--ssl-mode=DISABLED"));
    assert!(in_clear.contains("requires secure connection"), "{in_clear}");

    database.as_root("CREATE TABLE events (id int PRIMARY KEY)");
    let configs = json!({
        "jdbcUrl": format!("{}?sslmode=verify-full", database.jdbc_url()), "tableName": "events",
        "userName": "${user}", "password": "${password}", "tls": {"trustStore": database.trust_store()},
    });
    connector(&Scene::new(), "jdbc-mariadb-sink", configs).input(rows(0..100)).run().exits(0);
    database.kill();
    database.restart();
    assert_eq!(database.as_root("SELECT count(*), sum(id) FROM events"), ["100\t4950"]);
}
