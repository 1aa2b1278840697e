//! How many messages to ask the broker for.

use std::time::{Duration, Instant};

use crate::net::ENTRY_OVERHEAD_BYTES;

/// What all of a consumer's partitions together aim to hold.
const QUEUE_BYTES: f64 = (4 << 20) as f64;
/// Until the size of a message is known.
const FIRST_WINDOW: i64 = 4;
/// Java's receiver queue. A slow consumer gets no more, which leaves the rest to others.
const SLOW_WINDOW: i64 = 1000;
/// A broker pauses a shared consumer at 50,000 unacknowledged messages, by default.
const FAST_WINDOW: i64 = 24_000;

pub struct Flow {
    /// The caller's receiver queue size.
    limit: Option<u32>,
    /// The broker of any other topic drops the messages that it has no permit for.
    is_persistent: bool,
    /// Permits that the broker holds. It sends whole entries, so this can fall below zero.
    credit: i64,
    /// Recent averages for an entry.
    bytes: f64,
    messages: f64,
    /// Messages received in this second and in the one before.
    recent: [i64; 2],
    second_began: Instant,
}

impl Flow {
    pub fn new(limit: Option<u32>, is_persistent: bool) -> Self {
        Self {
            limit,
            is_persistent,
            credit: 0,
            bytes: 0.0,
            messages: 0.0,
            recent: [0; 2],
            second_began: Instant::now(),
        }
    }

    pub fn received(&mut self, messages: i64, bytes: usize) {
        let weight = if self.bytes == 0.0 { 1.0 } else { 0.125 };
        self.bytes += ((bytes + ENTRY_OVERHEAD_BYTES) as f64 - self.bytes) * weight;
        self.messages += (messages as f64 - self.messages) * weight;
        self.credit -= messages;
        if self.second_began.elapsed() >= Duration::from_secs(1) {
            (self.recent, self.second_began) = ([0, self.recent[0]], Instant::now());
        }
        self.recent[0] += messages;
    }

    pub fn messages_per_entry(&self) -> f64 {
        self.messages.max(1.0)
    }

    /// The permits to send now, given how many messages still wait in the queue.
    pub fn grant(&mut self, queued: i64, partitions: usize) -> Option<u32> {
        let by_rate = self.recent[0].max(self.recent[1]).clamp(SLOW_WINDOW, FAST_WINDOW);
        let by_size = match self.bytes {
            0.0 => FIRST_WINDOW,
            bytes => (QUEUE_BYTES / partitions.max(1) as f64 / bytes * self.messages) as i64,
        };
        let window = match self.is_persistent {
            true => self.limit.map_or(by_rate, i64::from).min(by_size).max(1),
            false => self.limit.map_or(FAST_WINDOW, i64::from).max(1),
        };
        let lacking = window - self.credit - queued;
        // Asking in large steps keeps the broker's reads large.
        (lacking * 3 >= window).then(|| {
            let permits = lacking.min(i32::MAX.into());
            self.credit += permits;
            permits as u32
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bytes that a broker gets to send to a consumer that takes nothing.
    fn bytes_until_stopped(messages: i64, bytes: usize) -> usize {
        let (mut flow, mut permits, mut entries) = (Flow::new(None, true), 0, 0);
        loop {
            permits += flow.grant(entries * messages, 1).map_or(0, i64::from);
            if permits <= 0 {
                return entries as usize * bytes;
            }
            flow.received(messages, bytes);
            (permits, entries) = (permits - messages, entries + 1);
        }
    }

    #[test]
    fn a_stuck_consumer_stops_the_flow_whatever_the_size_of_a_message() {
        for (messages, bytes) in [(1, 100), (1000, 80_000), (1, 1 << 20), (10, 1 << 20)] {
            let sent = bytes_until_stopped(messages, bytes);
            assert!((bytes..=5 << 20).contains(&sent), "{sent} for {messages} in {bytes}");
        }
    }

    #[test]
    fn permits_that_the_broker_exceeded_are_made_up_for() {
        let mut flow = Flow::new(Some(10), true);
        assert_eq!(flow.grant(0, 1), Some(4));
        flow.received(1000, 100);
        assert_eq!(flow.grant(1000, 1), Some(6));
        assert_eq!(flow.grant(1000, 1), None);
        assert_eq!(flow.grant(0, 1), Some(1000));
    }
}
