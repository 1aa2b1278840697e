//! What the fixtures share: a script of `tests/servers` that says when it is ready, and its nodes.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Authority, Daemon, wait_until};

/// What `tests/servers/start` sets up.
pub const USER: &str = "penstock-user";
pub const PASSWORD: &str = "correct-horse-7";

/// Killed, with all its nodes, when dropped.
pub struct Setup {
    pub port: u16,
    daemon: Daemon,
}

impl Setup {
    /// `port` is the first of as many free ones as the script takes.
    pub fn start(
        name: &str,
        port: u16,
        authority: Option<&Authority>,
        variables: &[(&str, &str)],
    ) -> Self {
        let first_port = port.to_string();
        let variables = [variables, &[("FIRST_PORT", &first_port)]].concat();
        let is_ready = |daemon: &Daemon| daemon.path("ready").exists();
        let daemon = match authority {
            Some(authority) => Daemon::start_with_tls(name, authority, &variables, is_ready),
            None => Daemon::start(name, &variables, is_ready),
        };
        Self { port, daemon }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.daemon.path(name)
    }

    pub fn log(&self) -> String {
        self.daemon.log()
    }

    /// Returns once the node has ended.
    pub fn kill(&self, node: &str) {
        let process = self.process(node);
        kill_process(process, Signal::KILL).unwrap();
        wait_until(&format!("{node} has ended"), || has_ended(process));
    }

    /// Starts a node that was killed, with the data that it has.
    #[track_caller]
    pub fn restart(&self, node: &str, is_ready: impl FnMut() -> bool) {
        // Opened for reading too, a pipe does not wait for a script that has ended.
        let mut requests =
            File::options().read(true).write(true).open(self.path("restart")).unwrap();
        requests.write_all(format!("{node}\n").as_bytes()).unwrap();
        wait_until(&format!("{node} is back"), is_ready);
    }

    fn process(&self, node: &str) -> Pid {
        let id = fs::read_to_string(self.path(node).join("pid")).unwrap();
        Pid::from_raw(id.trim().parse().unwrap()).unwrap()
    }
}

/// An orphan stays listed until something reaps it, but has no working directory.
fn has_ended(process: Pid) -> bool {
    fs::read_link(format!("/proc/{}/cwd", process.as_raw_nonzero())).is_err()
}

#[test]
fn nodes_end_with_a_script_that_is_killed() {
    // Its nodes change their user where the tests run as root, which is the hardest case.
    let mut setup = Setup::start("pgbouncer", crate::support::free_ports(2), None, &[]);
    let nodes = ["pgbouncer", "postgres"].map(|node| setup.process(node));
    assert!(!nodes.into_iter().any(has_ended));
    setup.daemon.stop(Signal::KILL);
    wait_until("the nodes have ended", || nodes.into_iter().all(has_ended));
}
