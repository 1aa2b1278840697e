//! The one JVM that runs Pulsar's Java client for every test.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use serde_json::Value;

use crate::support::{becomes_ready, free_ports, root};

pub struct Java {
    /// The compiled classes of `java/`.
    pub classes: PathBuf,
    port: u16,
    /// It ends when this process does, and the pipe to it closes.
    _process: Child,
}

pub static JAVA: LazyLock<Java> = LazyLock::new(|| {
    let jars = Command::new(root().join("tests/servers/classpath")).arg("pulsar").output().unwrap();
    assert!(jars.status.success(), "{}", String::from_utf8_lossy(&jars.stderr));
    let jars = String::from_utf8(jars.stdout).unwrap().trim().to_owned();

    let dir = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("pulsar");
    let classes = dir.join("classes");
    let sources = std::fs::read_dir(root().join("tests/integration/pulsar/java")).unwrap();
    // The two warnings that are off are about the jars.
    let compiled = Command::new("javac")
        .args(["-Xlint:all,-path,-classfile", "-Werror", "-proc:none", "-cp", &jars, "-d"])
        .arg(&classes)
        .args(sources.map(|source| source.unwrap().path()))
        .output()
        .unwrap();
    assert!(compiled.status.success(), "{}", String::from_utf8_lossy(&compiled.stderr));

    let (port, log) = (free_ports(1), std::fs::File::create(dir.join("peer.log")).unwrap());
    let mut process = Command::new("java")
        .arg(format!("@{}", root().join("tests/servers/java/pulsar.options").display()))
        .args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx768m", "-cp"])
        .args([format!("{}:{jars}", classes.display()), "Peer".into(), port.to_string()])
        .stdin(Stdio::piped())
        .stdout(log.try_clone().unwrap())
        .stderr(log)
        .spawn()
        .unwrap();
    let is_up = becomes_ready(&mut process, || TcpStream::connect(("127.0.0.1", port)).is_ok());
    assert!(is_up, "the Java client did not start: see peer.log in {dir:?}");
    Java { classes, port, _process: process }
});

impl Java {
    /// `java/Peer.java` lists the requests.
    #[track_caller]
    pub fn ask(&self, request: Value) -> Value {
        let (mut stream, mut reply) =
            (TcpStream::connect(("127.0.0.1", self.port)).unwrap(), Vec::new());
        stream.write_all(request.to_string().as_bytes()).unwrap();
        stream.shutdown(Shutdown::Write).unwrap();
        stream.set_read_timeout(Some(2 * crate::support::PATIENCE)).unwrap();
        stream.read_to_end(&mut reply).unwrap();
        let mut reply: Value = serde_json::from_slice(&reply).unwrap();
        assert!(reply["error"].is_null(), "{}", reply["error"].as_str().unwrap());
        reply["ok"].take()
    }
}
