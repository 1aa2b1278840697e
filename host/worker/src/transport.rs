//! Where a worker's records travel, and which instances are its own to run.

use std::time::Duration;

use penstock_bus::Bus;
use penstock_bus::local::DynamicJoin;
use penstock_bus::pulsar::{Claims, Cluster, SHARES};
use penstock_spec::{ConnectorSpec, Kind, read_bool, scalar_text};
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::catalog::Definition;
use crate::refusal::Refusal;

const BROKER_TIME: Duration = Duration::from_secs(30);

pub enum Transport {
    /// With no broker every share is this worker's, for good.
    Local {
        join: DynamicJoin,
        shares: watch::Sender<u64>,
    },
    Pulsar {
        cluster: Cluster,
        claims: Claims,
    },
}

/// A connector's instances take neighbouring shares, so that they spread over the workers.
pub fn share(definition: &Definition, instance: u32) -> u32 {
    let first = definition.uid.get(..2).and_then(|digits| u32::from_str_radix(digits, 16).ok());
    (first.unwrap_or(0) + instance) % SHARES
}

/// The instances that should run on a worker that holds these shares, one bit for each.
pub fn assigned_instances(definition: &Definition, shares: u64) -> impl Iterator<Item = u32> {
    (0..definition.parallelism).filter(move |id| {
        !definition.stopped.contains(id) && shares >> share(definition, *id) & 1 == 1
    })
}

impl Transport {
    /// A bit for each share that is this worker's.
    pub fn shares(&self) -> watch::Receiver<u64> {
        match self {
            Self::Local { shares, .. } => shares.subscribe(),
            Self::Pulsar { claims, .. } => claims.held(),
        }
    }

    /// Hands every share on to the other workers.
    pub fn release_shares(&self) {
        if let Self::Pulsar { claims, .. } = self {
            claims.release_all();
        }
    }

    pub async fn confirm(&self, share: u32) -> bool {
        match self {
            Self::Local { .. } => true,
            Self::Pulsar { claims, .. } => claims.confirm(share).await,
        }
    }

    pub async fn is_connected(&self) -> bool {
        match self {
            Self::Local { .. } => true,
            Self::Pulsar { claims, .. } => claims.is_candidate(0).await,
        }
    }

    pub fn bus(&self, definition: &Definition, draining: CancellationToken) -> Box<dyn Bus> {
        match self {
            Self::Local { join, .. } => join.bus(&definition.uid, draining),
            Self::Pulsar { cluster, .. } => Box::new(cluster.bus(&definition.uid)),
        }
    }

    /// Has the broker keep a sink's records from now on, however long it takes to start.
    pub async fn subscribe(&self, sink: &ConnectorSpec) -> Result<(), Refusal> {
        let Self::Pulsar { cluster, .. } = self else { return Ok(()) };
        let late =
            |_| Refusal::unavailable("the broker did not make the subscription in time; try again");
        Ok(timeout(BROKER_TIME, cluster.subscribe(sink)).await.map_err(late)??)
    }

    /// Has the broker let go of what a deleted connector kept there. Says what was left.
    pub async fn clean_up(&self, deleted: &Definition, spec: &ConnectorSpec) -> Result<(), String> {
        let Self::Pulsar { cluster, .. } = self else { return Ok(()) };
        let choice = deleted.document.get("cleanupSubscription").and_then(scalar_text);
        let keeps_subscription = choice.is_some_and(|text| read_bool(&text) != Some(true));
        let work = async {
            if deleted.kind == Kind::Sink && !keeps_subscription {
                cluster.unsubscribe(spec).await?;
            }
            cluster.remove_checkpoints(&deleted.uid, deleted.parallelism).await
        };
        let outcome =
            timeout(BROKER_TIME, work).await.map(|done| done.map_err(|error| error.to_string()));
        let outcome = outcome
            .unwrap_or_else(|_| Err("they are still in use, or the broker does not answer".into()));
        outcome.map_err(|cause| {
            format!("its subscriptions or checkpoints are left on the broker: {cause}")
        })
    }
}
