//! A running worker, and a plain HTTP client for it.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use base64::prelude::*;
use ring::hmac;
use serde_json::{Value, json};

pub use crate::pulsar::rig::merged;
use crate::support::{Host, PATIENCE, Running, Scene};

pub const TOKEN_KEY: &str = "a key for the tests, of 32 bytes";
pub const ROOT: &str = "root";

pub fn jwt(algorithm: &str, claims: Value, sign: impl Fn(&[u8]) -> Vec<u8>) -> String {
    let part = |value: Value| BASE64_URL_SAFE_NO_PAD.encode(value.to_string());
    let signed = format!("{}.{}", part(json!({"alg": algorithm})), part(claims));
    format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(sign(signed.as_bytes())))
}

pub fn hs256(key: &str, claims: Value) -> String {
    jwt("HS256", claims, |text| {
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key.as_bytes()), text).as_ref().to_vec()
    })
}

pub fn token(role: &str) -> String {
    hs256(TOKEN_KEY, json!({"sub": role}))
}

/// Settings with logins by token, and the superuser [`ROOT`].
pub fn with_tokens(more: Value) -> Value {
    let key = format!("data:;base64,{}", BASE64_STANDARD.encode(TOKEN_KEY));
    merged(
        json!({"authenticationProviders": ["token"], "properties": {"tokenSecretKey": key}, "superUserRoles": [ROOT]}),
        more,
    )
}

/// Writes `worker.json`, and gives the command that serves with it.
pub fn serve(scene: &Scene, settings: Value) -> Host {
    scene.write("worker.json", settings.to_string());
    scene.host(&["serve", "worker.json", "--port", "0"])
}

pub struct Worker {
    pub process: Running,
    pub port: u16,
}

pub struct Answer {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Answer {
    #[track_caller]
    pub fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.body);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.body.contains(text), "it does not say {text:?}: {}", self.body);
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

impl Worker {
    #[track_caller]
    pub fn start(command: Host) -> Self {
        let mut process = command.spawn();
        let port = port_in_log(&mut process, "http");
        Self { process, port }
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// Each of `headers` ends its own line.
    pub fn send(&self, method: &str, path: &str, headers: &str, body: &[u8]) -> Answer {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let length = if headers.contains("Content-Length") {
            String::new()
        } else {
            format!("Content-Length: {}\r\n", body.len())
        };
        stream
            .write_all(
                &[format!("{method} {path} HTTP/1.0\r\n{headers}{length}\r\n").as_bytes(), body]
                    .concat(),
            )
            .unwrap();
        let mut reply = Vec::new();
        stream.read_to_end(&mut reply).unwrap();
        let reply = String::from_utf8(reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        Answer { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
    }

    /// With an empty role, no credentials are sent. A relative path starts from `/admin/v3`.
    pub fn call(&self, role: &str, method: &str, path: &str) -> Answer {
        self.form(role, method, path, &[])
    }

    pub fn form(&self, role: &str, method: &str, path: &str, parts: &[(&str, &[u8])]) -> Answer {
        let mut headers = "Content-Type: multipart/form-data; boundary=b0undary\r\n".to_owned();
        if !role.is_empty() {
            headers += &format!("Authorization: Bearer {}\r\n", token(role));
        }
        let mut body = Vec::new();
        for (name, content) in parts {
            let head =
                format!("--b0undary\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n");
            body.extend([head.as_bytes(), content, b"\r\n"].concat());
        }
        body.extend(if parts.is_empty() { &b""[..] } else { b"--b0undary--\r\n" });
        let path = if path.starts_with('/') { path.into() } else { format!("/admin/v3/{path}") };
        self.send(method, &path, &headers, &body)
    }

    /// An `archive` that ends in `.wasm` is uploaded.
    fn submit(&self, role: &str, method: &str, path: &str, config: Value) -> Answer {
        let part = if path.starts_with("sink") { "sinkConfig" } else { "sourceConfig" };
        let file = config["archive"]
            .as_str()
            .filter(|name| name.starts_with('/') && name.ends_with(".wasm"));
        let (text, data) = (config.to_string(), file.map(|file| std::fs::read(file).unwrap()));
        let mut parts = vec![(part, text.as_bytes())];
        parts.extend(data.as_deref().map(|data| ("data", data)));
        self.form(role, method, path, &parts)
    }

    pub fn create(&self, role: &str, path: &str, config: Value) -> Answer {
        self.submit(role, "POST", path, config)
    }

    pub fn update(&self, role: &str, path: &str, config: Value) -> Answer {
        self.submit(role, "PUT", path, config)
    }

    /// The `status` of each instance.
    pub fn instances(&self, path: &str) -> Vec<Value> {
        let status = self.call(ROOT, "GET", &format!("{path}/status")).is(200).json();
        status["instances"].as_array().unwrap().iter().map(|one| one["status"].clone()).collect()
    }

    #[track_caller]
    pub fn wait_for(
        &self,
        path: &str,
        what: &str,
        condition: impl Fn(&[Value]) -> bool,
    ) -> Vec<Value> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let instances = self.instances(path);
            if condition(&instances) {
                return instances;
            }
            assert!(
                Instant::now() < deadline,
                "gave up waiting until {path} {what}: {instances:#?}\n{}",
                self.process.log()
            );
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// Until every instance is in the state.
    #[track_caller]
    pub fn wait_for_state(&self, path: &str, state: &str) -> Vec<Value> {
        self.wait_for(path, &format!("is {state}"), |all| {
            all.iter().all(|one| one["state"] == state)
        })
    }
}

#[track_caller]
pub fn port_in_log(process: &mut Running, scheme: &str) -> u16 {
    let marker = format!("serving at {scheme}://");
    process.wait_for_log(&marker);
    let log = process.log();
    log.split(&marker)
        .nth(1)
        .unwrap()
        .lines()
        .next()
        .unwrap()
        .rsplit(':')
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

/// A `file-sink` that writes the topic to the file.
pub fn file_sink(topic: &str, path: &str) -> Value {
    json!({"archive": "builtin://file", "inputs": [topic], "configs": {"path": path}})
}

/// A `listed_source` of the numbers below `count`, which keeps checkpoints.
pub fn counter(topic: &str, count: u64, pause_ms: u64) -> Value {
    let configs =
        json!({"numbered": count, "perRead": 5, "pauseMs": pause_ms, "checkpoints": true});
    json!({"archive": crate::support::guest("listed_source"), "topicName": topic, "configs": configs})
}

/// The numbers on the whole lines of a file.
pub fn numbers_in(scene: &Scene, file: &str) -> BTreeSet<u64> {
    let text = scene.read(file);
    text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n')?.parse().ok()).collect()
}

/// A server on loopback that answers each request's head with the bytes that `reply` gives.
pub fn http_server(reply: impl Fn(&str) -> Vec<u8> + Send + 'static) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let (mut head, mut byte) = (Vec::new(), [0]);
            while !head.ends_with(b"\r\n\r\n") && stream.read_exact(&mut byte).is_ok() {
                head.extend(byte);
            }
            let _ = stream.write_all(&reply(&String::from_utf8_lossy(&head)));
        }
    });
    port
}

/// `status` may be followed by header lines.
pub fn http_reply(status: &str, body: &[u8]) -> Vec<u8> {
    [
        format!("HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n", body.len())
            .as_bytes(),
        body,
    ]
    .concat()
}

pub fn hang_up(process: &Running) {
    let id = rustix::process::Pid::from_raw(process.id() as i32).unwrap();
    rustix::process::kill_process(id, rustix::process::Signal::HUP).unwrap();
}

/// The lines of the worker's audit log that are of one `event`.
pub fn audited(scene: &Scene, event: &str) -> Vec<Value> {
    let text = scene.read("penstock-state/audit.jsonl");
    let lines = text.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    lines.filter(|line| line["event"] == event).collect()
}
