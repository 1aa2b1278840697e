//! When a path is read again whatever the refresh interval, and how soon it may give another lease.

use std::time::Duration;

use tokio::time::Instant;

const SHORTEST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// Each lease may be a user in somebody's database, so no fault may ask for them quickly.
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct Schedule {
    pub due: Option<Instant>,
    overdue_since: Option<Instant>,
    /// When the path was last asked, if it gives leases.
    last_request: Option<Instant>,
    /// Beyond the shortest, after leases that ended early.
    pause: Duration,
}

impl Schedule {
    pub fn is_due(&self) -> bool {
        self.due.is_some_and(|due| due <= Instant::now())
    }

    pub fn read_in(&mut self, wait: Option<Duration>) {
        (self.due, self.overdue_since) = (wait.map(|wait| Instant::now() + wait), None);
    }

    /// The tries grow further apart while the path stays overdue.
    pub fn retry(&mut self) {
        let overdue = self.overdue_since.get_or_insert_with(Instant::now).elapsed();
        self.due = Some(Instant::now() + (overdue / 8).clamp(SHORTEST_RETRY, LONGEST_RETRY));
    }

    /// Whether the path may be read now. If not, it is due once it may.
    pub fn admit_request(&mut self) -> bool {
        let Some(last) = &mut self.last_request else { return true };
        let (now, next) = (Instant::now(), *last + self.pause.max(SHORTEST_PAUSE));
        if now < next {
            self.due = Some(next);
            return false;
        }
        // A request that fails may have made a lease too.
        *last = now;
        true
    }

    pub fn lease_was_given(&mut self) {
        self.last_request = Some(Instant::now());
    }

    pub fn lease_lasted(&mut self) {
        self.pause = Duration::ZERO;
    }

    pub fn lease_ended(&mut self) {
        self.pause = match self.last_request.is_some_and(|at| at.elapsed() < 2 * LONGEST_PAUSE) {
            true => (2 * self.pause).clamp(SHORTEST_PAUSE, LONGEST_PAUSE),
            false => Duration::ZERO,
        };
    }
}
