//! A right to act that runs out by itself.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant, SystemTime};

use crate::sync::lock;

/// A time by two clocks, because the steady one can stand still while a machine is suspended.
#[derive(Clone, Copy)]
pub struct Moment(Instant, SystemTime);

impl Moment {
    /// The present.
    pub fn now() -> Self {
        Self(Instant::now(), SystemTime::now())
    }
}

#[derive(Default)]
struct Term {
    end: Option<Moment>,
    waiting: Vec<Waker>,
}

/// Clones share one term. A new lease has run out.
#[derive(Clone, Default)]
pub struct Lease(Arc<Mutex<Term>>);

impl Lease {
    /// `asked` is when the question was sent whose answer shows that the right still held.
    pub fn renew(&self, asked: Moment, length: Duration) {
        let mut term = lock(&self.0);
        term.end = Some(Moment(asked.0 + length, asked.1 + length));
        term.waiting.drain(..).for_each(Waker::wake);
    }

    /// Ends it before its time.
    pub fn end(&self) {
        lock(&self.0).end = None;
    }

    /// Whether it has not run out.
    pub fn is_current(&self) -> bool {
        lock(&self.0).is_current()
    }

    /// Lets `work` go on only while the lease is current. It looks before every step, so a process
    /// that wakes from a pause does nothing more until the lease is renewed.
    pub async fn guard<F: Future>(&self, work: F) -> F::Output {
        let mut work = pin!(work);
        poll_fn(|context| {
            let mut term = lock(&self.0);
            if term.is_current() {
                drop(term);
                return work.as_mut().poll(context);
            }
            if !term.waiting.iter().any(|waker| waker.will_wake(context.waker())) {
                term.waiting.push(context.waker().clone());
            }
            Poll::Pending
        })
        .await
    }
}

impl Term {
    fn is_current(&self) -> bool {
        self.end.is_some_and(|end| Instant::now() < end.0 && SystemTime::now() < end.1)
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[test]
    fn work_goes_on_only_while_the_lease_is_current() {
        let (lease, asked) = (Lease::default(), Moment::now());
        let step = || lease.guard(async {}).now_or_never().is_some();
        assert!(!step());
        lease.renew(asked, Duration::from_secs(3600));
        assert!(step());
        lease.end();
        assert!(!step());
        lease.renew(asked, Duration::ZERO);
        assert!(!step());
    }
}
