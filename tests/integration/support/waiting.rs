//! Waits for conditions, without keeping busy the processor that they need.

use std::process::Child;
use std::time::{Duration, Instant};

/// Only a test that is already failing waits this long.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// The first start may have to install the server.
const START_LIMIT: Duration = Duration::from_secs(600);

#[track_caller]
pub fn wait_until(what: &str, condition: impl FnMut() -> bool) {
    assert!(poll(PATIENCE, Duration::from_millis(10), condition), "gave up waiting until {what}");
}

/// False if the server ends first, or takes too long.
pub fn becomes_ready(server: &mut Child, mut is_ready: impl FnMut() -> bool) -> bool {
    let mut ready = false;
    poll(START_LIMIT, Duration::from_millis(100), || {
        ready = is_ready();
        ready || server.try_wait().unwrap().is_some()
    });
    ready
}

fn poll(limit: Duration, pause: Duration, mut condition: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + limit;
    loop {
        let asked = Instant::now();
        if condition() {
            return true;
        }
        if Instant::now() >= deadline {
            return false;
        }
        // A condition that runs a client or parses a journal is asked less often.
        std::thread::sleep(asked.elapsed().clamp(pause, Duration::from_millis(250)));
    }
}
