//! Which worker runs what. Work is cut into shares, each a failover subscription that every worker
//! joins with a priority of its own. The broker names each one's active consumer, and names
//! another when that one is gone.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use penstock_pulsar::{
    Client, Fault, FaultKind, IfMissing, Retry, SubscriptionHandle, SubscriptionOptions,
    SubscriptionProbe, SubscriptionType,
};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::member::Cluster;
use super::presence::PLACEMENT;
use crate::BusError;
use crate::pulsar::prefix::with_prefix;
use crate::sync::lock;

/// Every worker of a cluster must agree on it.
pub const SHARES: u32 = u64::BITS;
/// A share is held this long without the broker, so that a topic that moves restarts nothing.
const GRACE: Duration = Duration::from_secs(5);
const NAMING_TIME: Duration = Duration::from_secs(30);

/// Holds a probe while this worker is a consumer of the share's subscription.
type ProbeSlot = Arc<Mutex<Option<SubscriptionProbe>>>;

pub struct Claims {
    held: watch::Sender<u64>,
    probes: Vec<ProbeSlot>,
    tasks: Mutex<JoinSet<()>>,
    _presence: JoinSet<()>,
}

impl Cluster {
    /// `worker` picks the priorities, so a worker that comes back gets the same shares.
    pub async fn claims(&self, worker: &str) -> Result<Claims, BusError> {
        let (partition, held) = (self.partition(PLACEMENT).await?, watch::Sender::new(0));
        let (mut probes, mut tasks) = (Vec::new(), JoinSet::new());
        for share in 0..SHARES {
            let mut hasher = DefaultHasher::new();
            (worker, share).hash(&mut hasher);
            let options = SubscriptionOptions {
                name: format!("share-{share}"),
                kind: SubscriptionType::Failover,
                consumer_name: Some(self.member.clone()),
                priority: Some((hasher.finish() >> 34) as i32),
                ..SubscriptionOptions::default()
            };
            let probe = ProbeSlot::default();
            probes.push(probe.clone());
            let claim = Claim {
                client: self.client.clone(),
                partition: partition.clone(),
                options,
                share,
                probe,
                held: held.clone(),
            };
            tasks.spawn(claim.keep());
        }
        let mut presence = JoinSet::new();
        presence.spawn(self.clone().attend(partition));
        Ok(Claims { held, probes, tasks: tasks.into(), _presence: presence })
    }
}

impl Claims {
    /// A bit for each share that is this worker's.
    pub fn held(&self) -> watch::Receiver<u64> {
        self.held.subscribe()
    }

    /// Asks the broker, because a process that was frozen still believes what it knew before.
    pub async fn confirm(&self, share: u32) -> bool {
        self.is_candidate(share).await && *self.held.borrow() >> share & 1 == 1
    }

    /// Whether the broker answers, and knows this worker as a candidate for the share.
    pub async fn is_candidate(&self, share: u32) -> bool {
        let Some(probe) = lock(&self.probes[share as usize]).clone() else {
            return false;
        };
        probe.last_entry().await.is_ok()
    }

    /// Hands every share on to the other workers. This one still shows as present.
    pub fn release_all(&self) {
        lock(&self.tasks).abort_all();
    }
}

struct Claim {
    client: Arc<Client>,
    partition: String,
    options: SubscriptionOptions,
    share: u32,
    probe: ProbeSlot,
    held: watch::Sender<u64>,
}

impl Claim {
    async fn keep(self) {
        let mut retry = Retry::new(&self.client, "share out the connectors".into());
        retry.succeeded();
        loop {
            let (mut consumer, is_active) = {
                let joining = self.join(&mut retry);
                tokio::pin!(joining);
                match tokio::time::timeout_at(Instant::now() + GRACE, &mut joining).await {
                    Ok(joined) => joined,
                    Err(_) => {
                        self.set(false);
                        joining.await
                    }
                }
            };
            self.set(is_active);
            *lock(&self.probe) = Some(consumer.probe());
            while let Ok(is_active) = consumer.active_changed().await {
                self.set(is_active);
            }
            *lock(&self.probe) = None;
        }
    }

    async fn join(&self, retry: &mut Retry<'_>) -> (SubscriptionHandle, bool) {
        loop {
            match self.try_join().await {
                Ok(joined) => {
                    retry.succeeded();
                    return joined;
                }
                Err(fault) => {
                    if let Err(error) = retry.wait(fault).await {
                        tracing::error!("{error}");
                        tokio::time::sleep(12 * GRACE).await;
                    }
                }
            }
        }
    }

    async fn try_join(&self) -> Result<(SubscriptionHandle, bool), Fault> {
        let Self { client, partition, options, .. } = self;
        let join = |name| async {
            let options = SubscriptionOptions { name, ..options.clone() };
            SubscriptionHandle::open(client, partition, &options, IfMissing::Create).await
        };
        let mut consumer = with_prefix(&options.name, join).await?;
        let late = |_| Fault::new(FaultKind::Busy, "the broker did not name the active consumer");
        let named = tokio::time::timeout(NAMING_TIME, consumer.active_changed());
        let is_active = named.await.map_err(late)??;
        Ok((consumer, is_active))
    }

    fn set(&self, is_active: bool) {
        self.held.send_if_modified(|held| {
            let now = *held & !(1 << self.share) | u64::from(is_active) << self.share;
            std::mem::replace(held, now) != now
        });
    }
}
