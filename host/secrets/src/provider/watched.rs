//! Keeps the values of one place current for as long as a connector uses them.

use std::future::pending;
use std::pin::pin;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::{oneshot, watch};
use tokio::time::{Instant, sleep_until};

use super::looks::Looks;
use super::reader::{Fault, Reader, Values};
use crate::{Secret, lock};

/// The longest wait before a revoked value is looked for again: its connector is down meanwhile.
const RECOVERY_INTERVAL: Duration = Duration::from_secs(5);
const SHORTEST_WAIT: Duration = Duration::from_millis(20);

pub(crate) trait Listener: Send + Sync {
    fn changed(&self);
}

pub(super) struct WatchedValues {
    values: Mutex<Result<Values, String>>,
    listeners: Mutex<Vec<Weak<dyn Listener>>>,
    /// Dropping this ends the task.
    _in_use: oneshot::Sender<()>,
}

impl WatchedValues {
    pub async fn start(
        mut reader: impl Reader,
        Looks { refresh, mut requests }: Looks,
        mut closing: watch::Receiver<bool>,
    ) -> Result<Arc<Self>, String> {
        let values = match reader.read(true).await {
            Ok(values) => values.unwrap_or_default(),
            Err(Fault::Outage(cause) | Fault::Revoked(cause)) => return Err(cause),
        };
        let (_in_use, mut unused) = oneshot::channel();
        let watched =
            Arc::new(Self { values: Ok(values).into(), listeners: Mutex::default(), _in_use });
        let mut watcher =
            Watcher { watched: Arc::downgrade(&watched), reader, refresh, in_outage: false };
        tokio::spawn(async move {
            let mut next_look = watcher.next_look();
            loop {
                let wake = [next_look, watcher.reader.upkeep_due(), watcher.pending_expiry()];
                let wake = wake
                    .into_iter()
                    .flatten()
                    .min()
                    .map(|at| at.max(Instant::now() + SHORTEST_WAIT));
                tokio::select! {
                    biased;
                    _ = &mut unused => break,
                    _ = closing.wait_for(|closing| *closing) => break,
                    Ok(()) = requests.changed() => next_look = Some(Instant::now()),
                    () = at(wake) => {}
                }
                // A read is never cancelled: it may be creating a lease, which must be revoked.
                let look = next_look.is_some_and(|at| at <= Instant::now());
                watcher.read(look).await;
                if look || !watcher.has_values() {
                    next_look = watcher.next_look();
                }
            }
            watcher.reader.close().await;
            drop(closing);
        });
        Ok(watched)
    }

    pub fn value(&self, key: &str) -> Result<Secret, String> {
        let values = lock(&self.values);
        let values = values.as_ref().map_err(String::clone)?;
        values.get(key).cloned().ok_or_else(|| {
            let keys: Vec<_> = values.keys().take(20).map(|key| format!("{key:?}")).collect();
            format!("it has no key {key:?}; its keys are [{}]", keys.join(", "))
        })
    }

    pub fn notify(&self, listener: Weak<dyn Listener>) {
        let mut listeners = lock(&self.listeners);
        listeners.retain(|other| other.strong_count() > 0 && !other.ptr_eq(&listener));
        listeners.push(listener);
    }

    fn publish(&self, place: &str, values: Result<Values, String>) {
        match (&*lock(&self.values), &values) {
            (Ok(old), Ok(new)) if old == new => return,
            (Err(_), Err(_)) => return,
            (_, Ok(_)) => tracing::info!("{place} has a new value"),
            (_, Err(cause)) => tracing::warn!("the value from {place} is dropped: {cause}"),
        }
        *lock(&self.values) = values;
        let listeners: Vec<_> = lock(&self.listeners).iter().filter_map(Weak::upgrade).collect();
        listeners.iter().for_each(|listener| listener.changed());
    }
}

struct Watcher<R> {
    watched: Weak<WatchedValues>,
    reader: R,
    refresh: Duration,
    in_outage: bool,
}

impl<R: Reader> Watcher<R> {
    fn has_values(&self) -> bool {
        self.watched.upgrade().is_some_and(|watched| lock(&watched.values).is_ok())
    }

    fn pending_expiry(&self) -> Option<Instant> {
        self.reader.expiry().filter(|_| self.has_values())
    }

    fn next_look(&self) -> Option<Instant> {
        let refresh = Some(self.refresh).filter(|refresh| !refresh.is_zero());
        let recovery = (!self.has_values()).then_some(RECOVERY_INTERVAL);
        Instant::now().checked_add(refresh.into_iter().chain(recovery).min()?)
    }

    async fn read(&mut self, look: bool) {
        let (place, expiry) = (self.reader.place(), self.pending_expiry());
        let publish =
            |values| self.watched.upgrade().inspect(|watched| watched.publish(&place, values));
        let mut reading = pin!(self.reader.read(look));
        let result = tokio::select! {
            biased;
            () = at(expiry) => {
                publish(Err("its lease ended before it could be renewed or replaced".into()));
                reading.await
            }
            result = &mut reading => result,
        };
        match result {
            // Upkeep alone may have asked the provider nothing.
            Ok(None) if !look => {}
            Ok(values) => {
                if std::mem::take(&mut self.in_outage) {
                    tracing::info!("{place} answers again");
                }
                values.map(|values| publish(Ok(values)));
            }
            Err(Fault::Revoked(cause)) => _ = publish(Err(cause)),
            Err(Fault::Outage(_)) if std::mem::replace(&mut self.in_outage, true) => {}
            Err(Fault::Outage(cause)) => {
                tracing::warn!(
                    "{place} cannot be read, so its last value stays in use while it is valid: {cause}"
                );
            }
        }
    }
}

async fn at(instant: Option<Instant>) {
    match instant {
        Some(instant) => sleep_until(instant).await,
        None => pending().await,
    }
}
