//! One worker at a time for each instance.
//!
//! The broker's shares say who should run an instance. A hold, recorded in the workers' log, says
//! who does. A worker acts on a hold only under a lease, which it renews by reading the log to its
//! end. Whoever takes a hold that was not released waits for longer than a lease before it acts.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use penstock_bus::pulsar::{Cluster, Lease, Moment};
use penstock_spec::ConnectorId;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::catalog::{Catalog, Control, Holder, View};
use crate::lock;

const LEASE: Duration = Duration::from_secs(5);
const TAKE_OVER_WAIT: Duration = Duration::from_secs(6);
const RENEW_INTERVAL: Duration = Duration::from_secs(1);
/// How often to ask whether a holder is still there, and to look for what was missed.
const LOOK_INTERVAL: Duration = Duration::from_millis(500);
const SWEEP_INTERVAL: Duration = Duration::from_secs(3);

pub fn instance_name(id: &ConnectorId, instance: u32) -> String {
    format!("{id}/{instance}")
}

#[derive(Clone, Default)]
pub struct Holds(Arc<Shared>);

#[derive(Default)]
struct Shared {
    /// By token.
    live: Mutex<HashMap<String, Live>>,
    dropped: Notify,
}

struct Live {
    instance: String,
    lease: Lease,
    lost: CancellationToken,
    /// The log has shown it.
    is_granted: bool,
}

/// Dropping it releases the instance.
pub struct Hold {
    holds: Holds,
    token: String,
    pub lease: Lease,
    /// Another worker has taken the instance over.
    pub lost: CancellationToken,
}

impl Drop for Hold {
    fn drop(&mut self) {
        lock(&self.holds.0.live).remove(&self.token);
        self.lease.end();
        self.holds.0.dropped.notify_one();
    }
}

fn is_current(view: &View, instance: &str, token: &str) -> bool {
    view.roster.holders.get(instance).is_some_and(|holder| holder.token == token)
}

impl Holds {
    /// Waits for as long as a worker that is still there holds the instance.
    pub async fn take(
        &self,
        catalog: &Catalog,
        cluster: &Cluster,
        instance: &str,
    ) -> anyhow::Result<Hold> {
        let mut view = catalog.watch();
        loop {
            let holder = view.borrow_and_update().roster.holders.get(instance).cloned();
            let is_free = match &holder {
                None => true,
                Some(holder) => {
                    holder.member != cluster.member() && !cluster.is_present(&holder.member).await?
                }
            };
            if !is_free {
                let has_changed =
                    |view: &View| view.roster.holders.get(instance) != holder.as_ref();
                timeout(LOOK_INTERVAL, view.wait_for(has_changed)).await.ok();
            } else if let Some(hold) =
                self.try_take(catalog, cluster, instance, holder.as_ref()).await?
            {
                if holder.is_some() {
                    sleep(TAKE_OVER_WAIT).await;
                }
                return Ok(hold);
            }
        }
    }

    async fn try_take(
        &self,
        catalog: &Catalog,
        cluster: &Cluster,
        instance: &str,
        from: Option<&Holder>,
    ) -> anyhow::Result<Option<Hold>> {
        let (token, lease, lost) =
            (format!("{:032x}", fastrand::u128(..)), Lease::default(), CancellationToken::new());
        let live = Live {
            instance: instance.into(),
            lease: lease.clone(),
            lost: lost.clone(),
            is_granted: false,
        };
        lock(&self.0.live).insert(token.clone(), live);
        let holder = Holder {
            member: cluster.member().into(),
            token: token.clone(),
            was_taken: from.is_some(),
        };
        let (hold, asked) = (Hold { holds: self.clone(), token, lease, lost }, Moment::now());
        let replaces = from.map(|holder| holder.token.clone());
        catalog.record(Control::Hold { instance: instance.into(), holder, replaces }).await?;
        if !is_current(&catalog.view(), instance, &hold.token) {
            return Ok(None);
        }
        hold.lease.renew(asked, LEASE);
        lock(&self.0.live).entry(hold.token.clone()).and_modify(|live| live.is_granted = true);
        Ok(Some(hold))
    }

    /// Looks after this worker's holds, for as long as it is polled.
    pub async fn keep(&self, catalog: &Catalog, cluster: &Cluster) {
        tokio::join!(
            self.renew(catalog),
            self.notice_losses(catalog),
            self.release_dropped(catalog, cluster),
            self.sweep(catalog, cluster),
        );
    }

    /// Returns once the log shows no hold of this worker.
    pub async fn all_released(catalog: &Catalog, cluster: &Cluster) {
        let has_none =
            |view: &View| view.roster.holders.values().all(|it| it.member != cluster.member());
        catalog.watch().wait_for(has_none).await.ok();
    }

    async fn renew(&self, catalog: &Catalog) {
        loop {
            let (asked, next) = (Moment::now(), Instant::now() + RENEW_INTERVAL);
            let has_any = !lock(&self.0.live).is_empty();
            if has_any && catalog.catch_up().await {
                let (view, live) = (catalog.view(), lock(&self.0.live));
                let held =
                    live.iter().filter(|(token, live)| is_current(&view, &live.instance, token));
                held.for_each(|(_, live)| live.lease.renew(asked, LEASE));
            }
            tokio::time::sleep_until(next).await;
        }
    }

    async fn notice_losses(&self, catalog: &Catalog) {
        let mut view = catalog.watch();
        loop {
            {
                let (view, live) = (view.borrow_and_update(), lock(&self.0.live));
                for (token, live) in live.iter().filter(|(_, live)| live.is_granted) {
                    if !is_current(&view, &live.instance, token) {
                        live.lease.end();
                        live.lost.cancel();
                    }
                }
            }
            timeout(LOOK_INTERVAL, view.changed()).await.ok();
        }
    }

    async fn release_dropped(&self, catalog: &Catalog, cluster: &Cluster) {
        let mut first_seen = HashMap::<String, Instant>::new();
        loop {
            let mut tokens = Vec::new();
            {
                let (view, live) = (catalog.view(), lock(&self.0.live));
                let own =
                    view.roster.holders.values().filter(|holder| holder.member == cluster.member());
                let earlier = std::mem::take(&mut first_seen);
                for Holder { token, was_taken, .. } in own {
                    let seen = earlier.get(token).copied().unwrap_or_else(Instant::now);
                    first_seen.insert(token.clone(), seen);
                    // The next holder will not wait for the one before this.
                    if !live.contains_key(token) && (!was_taken || seen.elapsed() >= TAKE_OVER_WAIT)
                    {
                        tokens.push(token.clone());
                    }
                }
            }
            if !tokens.is_empty()
                && let Err(error) = catalog.record(Control::Release { tokens }).await
            {
                tracing::debug!("cannot release instances: {error:#}");
            }
            timeout(LOOK_INTERVAL, self.0.dropped.notified()).await.ok();
        }
    }

    /// Ends the holds that a vanished worker has on instances that nobody is to run.
    async fn sweep(&self, catalog: &Catalog, cluster: &Cluster) {
        loop {
            sleep(SWEEP_INTERVAL).await;
            let left: Vec<_> = {
                let view = catalog.view();
                let wanted: HashSet<_> = (view.rows.definitions())
                    .flat_map(|one| {
                        let started = (0..one.parallelism).filter(|id| !one.stopped.contains(id));
                        started.map(|id| instance_name(&one.id, id))
                    })
                    .collect();
                let others =
                    view.roster.holders.iter().filter(|(_, it)| it.member != cluster.member());
                others
                    .filter(|(name, _)| !wanted.contains(*name))
                    .map(|(a, b)| (a.clone(), b.clone()))
                    .collect()
            };
            for (instance, holder) in left {
                if matches!(cluster.is_present(&holder.member).await, Ok(false)) {
                    self.try_take(catalog, cluster, &instance, Some(&holder)).await.ok();
                }
            }
        }
    }
}
