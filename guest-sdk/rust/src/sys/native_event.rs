use std::time::{Duration, Instant};

/// Something that a future can wait for: a time, or none for one too far off to name.
pub(crate) struct Event(Option<Instant>);

impl Event {
    pub(crate) fn timer(duration: Duration) -> Self {
        Self(Instant::now().checked_add(duration))
    }

    /// The places of the events that have happened. With `block`, waits for at least one.
    pub(crate) fn happened(events: &[&Self], block: bool) -> Vec<usize> {
        if block {
            let first = events.iter().filter_map(|event| event.0).min();
            std::thread::sleep(first.map_or(Duration::MAX, |first| first - Instant::now()));
        }
        let now = Instant::now();
        (0..events.len()).filter(|at| events[*at].0.is_some_and(|due| due <= now)).collect()
    }
}
