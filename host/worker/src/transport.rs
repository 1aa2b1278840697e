//! Where a worker's records travel, and which instances are its own to run.

use std::time::Duration;

use penstock_bus::Bus;
use penstock_bus::local::DynamicJoin;
use penstock_bus::pulsar::{Claims, Cluster, Lease, SHARES};
use penstock_spec::ConnectorSpec;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::catalog::{Catalog, Definition};
use crate::holds::{Hold, Holds, instance_name};
use crate::refusal::Refusal;

pub const BROKER_TIME: Duration = Duration::from_secs(30);

pub enum Transport {
    /// With no broker every share is this worker's, for good.
    Local {
        join: DynamicJoin,
        shares: watch::Sender<u64>,
    },
    Pulsar {
        cluster: Cluster,
        claims: Claims,
        holds: Holds,
    },
}

/// A connector's instances take neighbouring shares, so that they spread over the workers.
fn share(definition: &Definition, instance: u32) -> u32 {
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

    /// Waits until no other worker runs the instance. With no broker there is none.
    pub async fn hold(
        &self,
        catalog: &Catalog,
        definition: &Definition,
        instance: u32,
    ) -> anyhow::Result<Option<Hold>> {
        let Self::Pulsar { cluster, claims, holds } = self else { return Ok(None) };
        while !claims.confirm(share(definition, instance)).await {
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        holds.take(catalog, cluster, &instance_name(&definition.id, instance)).await.map(Some)
    }

    pub async fn is_connected(&self) -> bool {
        match self {
            Self::Local { .. } => true,
            Self::Pulsar { claims, .. } => claims.is_candidate(0).await,
        }
    }

    pub fn bus(
        &self,
        definition: &Definition,
        draining: CancellationToken,
        lease: Lease,
    ) -> Box<dyn Bus> {
        match self {
            Self::Local { join, .. } => join.bus(&definition.uid, draining),
            Self::Pulsar { cluster, .. } => Box::new(cluster.bus(&definition.uid, lease)),
        }
    }

    /// Has the broker keep a sink's records from now on, however long it takes to start.
    pub async fn subscribe(&self, sink: &ConnectorSpec) -> Result<(), Refusal> {
        let Self::Pulsar { cluster, .. } = self else { return Ok(()) };
        if sink.sink.inputs.is_empty() {
            return Ok(());
        }
        let late =
            |_| Refusal::unavailable("the broker did not make the subscription in time; try again");
        Ok(timeout(BROKER_TIME, cluster.subscriptions(sink).make()).await.map_err(late)??)
    }
}
