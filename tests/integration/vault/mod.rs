//! The Vault provider, against real Vault and PostgreSQL servers.

mod agents;
mod faults;
mod leases;
pub mod login;
mod reading;
mod twins;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex, Weak};

use serde_json::{Value, json};

use crate::support::{Daemon, Host, Scene, guest};

pub struct Vault(Daemon);

impl Vault {
    /// One for all the tests that overlap in time. Each keeps to paths of its own.
    pub fn shared() -> Arc<Self> {
        static SHARED: Mutex<Weak<Vault>> = Mutex::new(Weak::new());
        let mut shared = SHARED.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let vault = shared.upgrade().unwrap_or_else(|| Arc::new(Self::start(&[])));
        *shared = Arc::downgrade(&vault);
        vault
    }

    fn start(variables: &[(&str, &str)]) -> Self {
        // It prints the key once `secret/` is mounted.
        let vault =
            Self(Daemon::start("vault", variables, |server| server.log().contains("Root Token:")));
        if variables.is_empty() {
            crate::support::wait_until("secret/ is ready", || {
                vault.request("GET", "secret/config", &Value::Null).is_ok()
            });
        }
        vault
    }

    fn request(&self, method: &str, path: &str, body: &Value) -> Result<Value, String> {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let mut stream = TcpStream::connect(("127.0.0.1", self.0.port)).unwrap();
        let head = format!("{method} /v1/{path} HTTP/1.0\r\nX-Vault-Token: root\r\n");
        stream
            .write_all(format!("{head}Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes())
            .unwrap();
        let mut reply = String::new();
        stream.read_to_string(&mut reply).unwrap();
        match reply.split_once("\r\n\r\n") {
            Some((head, body)) if head.starts_with("HTTP/1.0 2") => {
                Ok(serde_json::from_str(body).unwrap_or_default())
            }
            _ => Err(reply),
        }
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: Value) -> Value {
        self.request("POST", path, &body).unwrap()
    }

    #[track_caller]
    fn get(&self, path: &str) -> Value {
        self.request("GET", path, &Value::Null).unwrap()
    }

    fn unseal(&self) {
        let log = self.0.log();
        let key = log.lines().find_map(|line| line.strip_prefix("Unseal Key: ")).unwrap();
        self.post("sys/unseal", json!({"key": key}));
    }

    /// Sets `secret/<name>#password`.
    #[track_caller]
    pub fn store(&self, name: &str, password: &str) {
        self.post(&format!("secret/data/{name}"), json!({"data": {"password": password}}));
    }

    /// Makes the policy `name`, which may read and update these paths.
    pub fn allow(&self, name: &str, paths: &[&str]) {
        let rule = |path: &&str| (path.to_string(), json!({"capabilities": ["read", "update"]}));
        let policy = json!({"path": paths.iter().map(rule).collect::<Value>()});
        self.post(&format!("sys/policies/acl/{name}"), json!({"policy": policy.to_string()}));
    }

    pub fn token(&self, settings: Value) -> String {
        self.post("auth/token/create", settings)["auth"]["client_token"].as_str().unwrap().into()
    }

    /// The role's id and a secret id, of an AppRole method of its own with the policy `name`.
    fn app_role(&self, name: &str, mut role: Value) -> (String, String) {
        role["token_policies"] = name.into();
        self.post(&format!("sys/auth/{name}"), json!({"type": "approle"}));
        let path = format!("auth/{name}/role/r");
        self.post(&path, role);
        let text = |reply: Value, key: &str| reply["data"][key].as_str().unwrap().to_owned();
        let secret_id = self.post(&format!("{path}/secret-id"), json!({}));
        (text(self.get(&format!("{path}/role-id")), "role_id"), text(secret_id, "secret_id"))
    }

    fn with_app_role(&self, host: Host, name: &str, role: Value) -> Host {
        let (role_id, secret_id) = self.app_role(name, role);
        let host = host.env("VAULT_AUTH_MOUNT", name).env("VAULT_ROLE_ID", role_id);
        host.env("VAULT_SECRET_ID", secret_id)
    }

    /// The display names of the live tokens, which start with the name of their login method.
    fn token_names(&self) -> Vec<String> {
        let accessors = self.get("auth/token/accessors?list=true");
        let name = |accessor: &Value| {
            let token =
                self.request("POST", "auth/token/lookup-accessor", &json!({"accessor": accessor}));
            Some(token.ok()?["data"]["display_name"].as_str()?.into())
        };
        accessors["data"]["keys"].as_array().unwrap().iter().filter_map(name).collect()
    }

    pub fn address(&self) -> String {
        format!("http://127.0.0.1:{}", self.0.port)
    }

    /// Prints the secret at `location`, once.
    fn ask(&self, scene: &Scene, location: &str) -> Host {
        let secret = format!("pw=vault:{location}");
        let args = ["run", &guest("ask_secret"), "--config", "name: pw", "--secret", &secret];
        scene.host(&args).env("VAULT_ADDR", self.address())
    }

    /// Prints each value that the secret at `location` takes.
    fn watch(&self, scene: &Scene, location: &str) -> Host {
        let secret = format!("pw=vault:{location}");
        let args =
            ["run", &guest("watch_secret"), "--secret", &secret, "--secret-refresh", "200ms"];
        scene.host(&args).env("VAULT_ADDR", self.address())
    }
}
