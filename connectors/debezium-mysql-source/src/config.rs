use changes_common::{Debezium, Filter};
use mariadb_common::Login;
use penstock_sdk::Result;
use penstock_sdk::config::{Mark, Secret, TlsRole, Unused};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Deserialize, JsonSchema)]
#[expect(dead_code, reason = "some settings are read by the host, or unused")]
pub struct Config {
    /// The server's host.
    #[serde(rename = "database.hostname")]
    #[schemars(transform = Mark::endpoint().port_field("database.port").default_port(3306), length(min = 1))]
    host: String,
    /// Its port.
    #[serde(rename = "database.port", default = "port")]
    #[schemars(range(min = 1))]
    port: u16,
    /// An id that no other replica of the server has. Without it, a random one.
    #[serde(rename = "database.server.id")]
    #[schemars(range(min = 1))]
    pub replica_id: Option<u32>,
    /// All but `disabled` turn TLS on, and verify the certificate and the name.
    #[serde(rename = "database.ssl.mode", default)]
    ssl_mode: SslMode,
    /// The certificates to trust, as JKS, PKCS#12 or PEM.
    #[serde(rename = "database.ssl.truststore")]
    #[schemars(transform = Mark::tls(TlsRole::TrustStore))]
    trust_store: Option<String>,
    /// That store's password.
    #[serde(rename = "database.ssl.truststore.password")]
    #[schemars(transform = Mark::tls(TlsRole::TrustStorePassword))]
    trust_store_password: Option<Secret>,
    /// The client's certificate and key, as JKS, PKCS#12 or PEM.
    #[serde(rename = "database.ssl.keystore")]
    #[schemars(transform = Mark::tls(TlsRole::KeyStore))]
    key_store: Option<String>,
    /// That store's password.
    #[serde(rename = "database.ssl.keystore.password")]
    #[schemars(transform = Mark::tls(TlsRole::KeyStorePassword))]
    key_store_password: Option<Secret>,
    /// A comma list of regular expressions for the databases to read.
    #[serde(rename = "database.include.list")]
    include: Option<String>,
    /// The same, for those to leave out.
    #[serde(rename = "database.exclude.list")]
    exclude: Option<String>,
    /// The older name of `database.include.list`.
    #[serde(rename = "database.whitelist")]
    whitelist: Option<String>,
    /// The older name of `database.exclude.list`.
    #[serde(rename = "database.blacklist")]
    blacklist: Option<String>,
    #[serde(flatten)]
    pub debezium: Debezium,
    #[serde(rename = "include.schema.changes", default)]
    schema_changes: Unused,
}

fn port() -> u16 {
    3306
}

#[derive(Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum SslMode {
    #[default]
    Disabled,
    Required,
    VerifyCa,
    VerifyIdentity,
}

pub struct Selection {
    databases: Filter,
    tables: Filter,
}

impl Selection {
    pub fn admits(&self, database: &str, table: &str) -> bool {
        !mariadb_common::is_system_database(database)
            && self.databases.admits(database)
            && self.tables.admits(&format!("{database}.{table}"))
    }
}

impl Config {
    pub fn login(&self) -> Login {
        let (user, password) = (self.debezium.user.clone(), self.debezium.password.clone());
        Login {
            host: self.host.clone(),
            port: self.port,
            user,
            password,
            database: None,
            uses_tls: self.ssl_mode != SslMode::Disabled,
        }
    }

    pub fn selection(&self) -> Result<Selection> {
        let databases = Filter::new(
            ("database.include.list", self.include.as_ref().or(self.whitelist.as_ref())),
            ("database.exclude.list", self.exclude.as_ref().or(self.blacklist.as_ref())),
        )?;
        Ok(Selection { databases, tables: self.debezium.tables()? })
    }
}
