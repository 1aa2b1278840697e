//! A real broker, with a plain port, a TLS port and every way to log in.
//!
//! A client that does not log in may use `public/default`. Only the role `member` may use
//! `public/private`.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, Mutex};

use serde_json::{Value, json};

use super::java::JAVA;
use super::merged;
use crate::support::{Authority, becomes_ready, free_ports, root, wait_until};

const TOKEN_KEY: &str = "a key for the tests, of 32 bytes";
const PROVIDERS: &str = "org.apache.pulsar.broker.authentication.AuthenticationProvider";

pub struct Broker {
    pub authority: Authority,
    dir: PathBuf,
    port: u16,
    admin_token: String,
    more_settings: &'static str,
    /// It ends when this process does, and the pipe to it closes.
    process: Mutex<Option<Child>>,
}

/// The broker that tests share.
pub fn shared() -> &'static Broker {
    static SHARED: LazyLock<Broker> = LazyLock::new(|| Broker::start("shared"));
    &SHARED
}

impl Broker {
    /// Its data and its log stay under the target directory until the next run.
    pub fn start(name: &str) -> Self {
        Self::start_with(name, "")
    }

    pub fn start_with(name: &str, more_settings: &'static str) -> Self {
        let dir = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("pulsar").join(name);
        let _ = fs::remove_dir_all(&dir);
        fs::create_dir_all(&dir).unwrap();
        let authority = Authority::new();
        let (certificate, key) = authority.issue("127.0.0.1");
        let hash = Command::new("openssl").args(["passwd", "-apr1", "hunter2"]).output().unwrap();
        for (file, content) in [
            ("ca.pem", authority.pem()),
            ("broker.pem", certificate.pem()),
            ("broker.key", key.serialize_pem()),
            ("token.key", TOKEN_KEY.into()),
            ("passwords", format!("member:{}", String::from_utf8(hash.stdout).unwrap())),
        ] {
            fs::write(dir.join(file), content).unwrap();
        }
        let admin_token = token("admin", None);
        let broker = Self {
            authority,
            dir,
            port: free_ports(3),
            admin_token,
            more_settings,
            process: Mutex::default(),
        };
        broker.resume();
        broker.admin("PUT", "namespaces/public/private", Value::Null);
        for (namespace, role) in [("default", "anonymous"), ("private", "member")] {
            let path = format!("namespaces/public/{namespace}/permissions/{role}");
            broker.admin("POST", &path, json!(["produce", "consume"]));
        }
        broker
    }

    pub fn kill(&self) {
        let mut process = self.process.lock().unwrap().take().unwrap();
        process.kill().unwrap();
        process.wait().unwrap();
    }

    /// Starts it with the data that it has.
    pub fn resume(&self) {
        let (dir, tls_port) = (self.dir.display(), self.port + 2);
        let settings = format!(
            "brokerServicePortTls={tls_port}
             tlsCertificateFilePath={dir}/broker.pem
             tlsKeyFilePath={dir}/broker.key
             tlsTrustCertsFilePath={dir}/ca.pem
             authenticationEnabled=true
             authorizationEnabled=true
             authenticationProviders={PROVIDERS}Token,{PROVIDERS}Tls,{PROVIDERS}Basic,PasswordProvider
             authenticationRefreshCheckSeconds=1
             anonymousUserRole=anonymous
             superUserRoles=admin
             tokenSecretKey=file://{dir}/token.key
             basicAuthConf=file://{dir}/passwords
             brokerClientAuthenticationPlugin=org.apache.pulsar.client.impl.auth.AuthenticationToken
             brokerClientAuthenticationParameters=token:{}
             acknowledgmentAtBatchIndexLevelEnabled=true
             brokerDeleteInactiveTopicsEnabled=false
             {}",
            self.admin_token, self.more_settings
        );
        let path = self.dir.join("broker.log");
        let log = File::options().create(true).append(true).open(&path).unwrap();
        let mut process = Command::new(root().join("tests/servers/start"))
            .args(["--until-eof", "pulsar", &dir.to_string(), &self.port.to_string()])
            .env("BROKER_CONF", settings)
            .env("BROKER_CLASSES", &JAVA.classes)
            // It starts sooner and idles more cheaply without the optimizing compiler.
            .env("JDK_JAVA_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
            .stdin(Stdio::piped())
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn()
            .unwrap();
        let is_up = becomes_ready(&mut process, || {
            let namespaces = self.request("GET", "namespaces/public", &Value::Null);
            namespaces.is_ok_and(|names| names.to_string().contains("public/default"))
        });
        assert!(is_up, "the broker did not start: see {path:?}");
        *self.process.lock().unwrap() = Some(process);
    }

    pub fn url(&self) -> String {
        format!("pulsar://127.0.0.1:{}", self.port)
    }

    pub fn web_url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port + 1)
    }

    /// Drops all that no subscription holds. `topic` is `tenant/namespace/topic`.
    pub fn trim(&self, topic: &str) {
        let admin = |method, action: &str, body| {
            self.admin(method, &format!("persistent/{topic}/{action}"), body)
        };
        let cursors = || admin("GET", "internalStats", Value::Null)["cursors"].clone();
        // Deduplication has a cursor of its own, which holds messages for some minutes.
        if !cursors()["pulsar.dedup"].is_null() {
            admin("POST", "deduplicationEnabled", false.into());
            wait_until("deduplication is off", || cursors()["pulsar.dedup"].is_null());
        }
        // The ledger in use is never dropped, and a topic that is loaded again starts another.
        admin("PUT", "unload", Value::Null);
        cursors();
        admin("POST", "trim", Value::Null);
    }

    /// Does what a backlog quota that evicts does to a topic, at once.
    pub fn evict(&self, topic: &str) {
        let admin = |method, action: &str| {
            self.admin(method, &format!("persistent/{topic}/{action}"), Value::Null)
        };
        for name in admin("GET", "stats")["subscriptions"].as_object().unwrap().keys() {
            admin("POST", &format!("subscription/{name}/skip_all"));
        }
        wait_until("the topic is empty", || {
            self.trim(topic);
            admin("GET", "internalStats")["numberOfEntries"] == 0
        });
    }

    /// The topics of a namespace, as `tenant/namespace/topic`, apart from Pulsar's own.
    pub fn topics(&self, namespace: &str) -> Vec<String> {
        let names = self.admin("GET", &format!("persistent/{namespace}"), Value::Null);
        let names = names.as_array().unwrap().iter().filter_map(Value::as_str);
        names
            .filter(|name| !name.contains("/__"))
            .map(|name| name.trim_start_matches("persistent://").into())
            .collect()
    }

    /// Its certificate is for `127.0.0.1` alone.
    pub fn tls_url(&self, host: &str) -> String {
        format!("pulsar+ssl://{host}:{}", self.port + 2)
    }

    /// `seconds` from now, it expires.
    pub fn token(&self, role: &str, seconds: Option<i64>) -> String {
        token(role, seconds)
    }

    fn request(&self, method: &str, path: &str, body: &Value) -> Result<Value, String> {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let request = format!(
            "{method} /admin/v2/{path} HTTP/1.0\r\nAuthorization: Bearer {}\r\n\
             Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
            self.admin_token,
            body.len()
        );
        let mut reply = String::new();
        TcpStream::connect(("127.0.0.1", self.port + 1))
            .and_then(|mut stream| {
                stream.write_all(request.as_bytes())?;
                stream.read_to_string(&mut reply)
            })
            .map_err(|error| error.to_string())?;
        match reply.split_once("\r\n\r\n") {
            Some((head, body)) if head.starts_with("HTTP/1.1 2") => {
                Ok(serde_json::from_str(body).unwrap_or_default())
            }
            _ => Err(reply),
        }
    }

    #[track_caller]
    pub fn admin(&self, method: &str, path: &str, body: Value) -> Value {
        self.request(method, path, &body).unwrap()
    }

    /// Makes a namespace of the tenant `public`, which a client that does not log in may use.
    #[track_caller]
    pub fn namespace(&self, name: &str, policies: Value) {
        let path = format!("namespaces/public/{name}");
        self.admin("PUT", &path, policies);
        self.admin("POST", &format!("{path}/permissions/anonymous"), json!(["produce", "consume"]));
    }

    /// An admin request about a topic of `public/default`.
    #[track_caller]
    pub fn topic(&self, method: &str, path: &str, body: Value) -> Value {
        self.admin(method, &format!("persistent/public/default/{path}"), body)
    }

    /// Null where there is no such topic.
    pub fn stats(&self, topic: &str) -> Value {
        let get = |kind| {
            let path = format!("persistent/public/default/{topic}/{kind}?getPreciseBacklog=true");
            self.request("GET", &path, &Value::Null)
        };
        get("stats").or_else(|_| get("partitioned-stats")).unwrap_or_default()
    }

    /// In entries.
    pub fn backlog(&self, topic: &str, subscription: &str) -> Option<u64> {
        // The broker is not to be kept busy with being asked.
        std::thread::sleep(std::time::Duration::from_millis(50));
        self.stats(topic)["subscriptions"][subscription]["msgBacklog"].as_u64()
    }

    #[track_caller]
    pub fn java(&self, action: &str, request: Value) -> Value {
        JAVA.ask(merged(json!({"do": action, "url": self.url()}), request))
    }

    #[track_caller]
    pub fn produce(&self, request: Value) -> Vec<Value> {
        serde_json::from_value(self.java("produce", request)).unwrap()
    }

    #[track_caller]
    pub fn read(&self, request: Value) -> Vec<Value> {
        serde_json::from_value(self.java("read", request)).unwrap()
    }
}

fn token(role: &str, seconds: Option<i64>) -> String {
    let mut request = json!({"do": "token", "key": TOKEN_KEY, "role": role});
    if let Some(seconds) = seconds {
        request["seconds"] = seconds.into();
    }
    JAVA.ask(request).as_str().unwrap().into()
}
