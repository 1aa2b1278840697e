//! Ports for servers that cannot choose their own.

use std::net::TcpListener;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

/// Below those that the kernel hands out by itself.
const LOWEST: u16 = 20_000;
const SPAN: u32 = 12_000;

/// The first of a run of free ports.
///
/// A port also looks free while its server starts or is stopped, so they are handed out in turn.
pub fn free_ports(count: u16) -> u16 {
    // Random, to keep clear of another run of the tests.
    static NEXT: LazyLock<AtomicU32> = LazyLock::new(|| fastrand::u32(..SPAN).into());
    let next = || NEXT.fetch_add(count.into(), Ordering::Relaxed) % SPAN;
    let is_free = |port| TcpListener::bind(("127.0.0.1", port)).is_ok();
    let mut candidates = std::iter::repeat_with(|| LOWEST + u16::try_from(next()).unwrap());
    candidates.find(|&first| (first..first + count).all(is_free)).unwrap()
}
