//! A real registry, and a mock for the token service and for what a real registry will not do.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use serde_json::Value;

use crate::support::{Scene, becomes_ready, free_ports, root};

pub struct Registry {
    pub address: String,
    dir: PathBuf,
    process: Child,
}

impl Registry {
    /// `settings` are the registry's variables, less their prefix. Paths start from `registry/`.
    pub fn start(scene: &Scene, settings: &[(&str, &str)]) -> Self {
        let (log, dir) = (scene.write("registry/log", ""), scene.path("registry"));
        let port = free_ports(1);
        let mut process = Command::new(root().join("tests/servers/start"))
            .args(["--until-eof", "registry", dir.to_str().unwrap(), &port.to_string()])
            .envs(settings.iter().map(|(name, value)| (format!("REGISTRY_{name}"), value)))
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(File::create(log).unwrap())
            .spawn()
            .unwrap();
        let address = format!("127.0.0.1:{port}");
        let is_up = becomes_ready(&mut process, || TcpStream::connect(&address).is_ok());
        assert!(is_up, "the registry did not start:\n{}", scene.read("registry/log"));
        Self { address, dir, process }
    }

    pub fn reference(&self, name: &str) -> String {
        format!("oci://{}/{name}", self.address)
    }

    /// Where it stores the content with the digest at the end of this text.
    pub fn stored(&self, digest: &str) -> PathBuf {
        let hex = digest.rsplit(':').next().unwrap();
        self.dir.join(format!("data/docker/registry/v2/blobs/sha256/{}/{hex}/data", &hex[..2]))
    }

    pub fn document(&self, digest: &str) -> Value {
        serde_json::from_slice(&fs::read(self.stored(digest)).unwrap()).unwrap()
    }
}

impl Drop for Registry {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if std::thread::panicking() {
            eprintln!("{}", fs::read_to_string(self.dir.join("log")).unwrap_or_default());
        }
    }
}

pub struct Mock {
    pub address: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Mock {
    /// From a whole request, `answer` gives the status with any headers, and the body.
    pub fn start(answer: impl Fn(&str) -> (String, Vec<u8>) + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let requests = Arc::<Mutex<Vec<String>>>::default();
        let seen = requests.clone();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let request = read_request(&stream);
                let (status, body) = answer(&request);
                seen.lock().unwrap().push(request);
                let head = format!("HTTP/1.1 {status}\r\nconnection: close\r\n\r\n");
                let _ = stream.write_all(&[head.as_bytes(), &body].concat());
            }
        });
        Self { address, requests }
    }

    pub fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }
}

fn read_request(stream: &TcpStream) -> String {
    let (mut reader, mut request) = (BufReader::new(stream), String::new());
    while !request.ends_with("\r\n\r\n") && reader.read_line(&mut request).unwrap() > 0 {}
    let length = request.lines().find_map(|line| line.strip_prefix("content-length: "));
    let length = length.map_or(0, |length| length.parse().unwrap());
    reader.take(length).read_to_string(&mut request).unwrap();
    request
}
