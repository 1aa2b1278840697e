//! A real server from `tests/servers`, with a directory of its own.

use std::fs::{self, File, Permissions};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::{Authority, becomes_ready, free_ports, root};

/// Killed when dropped, or when this process ends.
pub struct Daemon {
    pub port: u16,
    command: Command,
    process: Option<Child>,
    dir: TempDir,
}

impl Daemon {
    pub fn start(name: &str, variables: &[(&str, &str)], is_ready: impl Fn(&Self) -> bool) -> Self {
        let mut daemon = Self::new(name, variables);
        daemon.resume(is_ready);
        daemon
    }

    /// With a certificate for `127.0.0.1`. Its authority's is in `ca.pem`.
    pub fn start_with_tls(
        name: &str,
        authority: &Authority,
        variables: &[(&str, &str)],
        is_ready: impl Fn(&Self) -> bool,
    ) -> Self {
        let (mut daemon, (certificate, key)) =
            (Self::new(name, variables), authority.issue("127.0.0.1"));
        let files = [
            ("ca.pem", authority.pem()),
            ("server.pem", certificate.pem()),
            ("server.key", key.serialize_pem()),
        ];
        files.into_iter().for_each(|(name, pem)| fs::write(daemon.path(name), pem).unwrap());
        daemon.resume(is_ready);
        daemon
    }

    fn new(name: &str, variables: &[(&str, &str)]) -> Self {
        // A server may run as another user.
        let dir = tempfile::Builder::new().permissions(Permissions::from_mode(0o755)).tempdir();
        let (dir, port) = (dir.unwrap(), free_ports(4));
        let log = File::create(dir.path().join("log")).unwrap();
        let mut command = Command::new(root().join("tests/servers/start"));
        command.args(["--until-eof", name]).arg(dir.path()).arg(port.to_string());
        // Java starts sooner without its optimizing compiler.
        command.env("JDK_JAVA_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC");
        command.envs(variables.iter().copied()).stdin(Stdio::piped());
        command.stdout(log.try_clone().unwrap()).stderr(log);
        Self { port, command, process: None, dir }
    }

    /// Starts it with the data that it has.
    pub fn resume(&mut self, is_ready: impl Fn(&Self) -> bool) {
        let mut process = self.command.spawn().unwrap();
        assert!(
            becomes_ready(&mut process, || is_ready(self)),
            "it did not start:\n{}",
            self.log()
        );
        self.process = Some(process);
    }

    pub fn stop(&mut self, signal: Signal) {
        if let Some(mut process) = self.process.take() {
            // `wait` would close it, which kills the server.
            let _input = process.stdin.take();
            let _ = kill_process(Pid::from_child(&process), signal);
            let _ = process.wait();
        }
    }

    pub fn is_listening(&self) -> bool {
        TcpStream::connect(("127.0.0.1", self.port)).is_ok()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.path("log")).unwrap_or_default()).into()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.stop(Signal::KILL);
    }
}
