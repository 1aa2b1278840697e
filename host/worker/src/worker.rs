//! What the API and the supervisor share.

use std::sync::Arc;
use std::time::Duration;

use penstock_launch::Policy;
use penstock_runtime::metrics::Exporter;
use penstock_secrets::AuditLog;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::catalog::Catalog;
use crate::components::Components;
use crate::disk::Disk;
use crate::settings::Settings;
use crate::status::{STALL_AFTER, Statuses};
use crate::transport::Transport;

pub struct Worker {
    pub id: String,
    /// Replaced when the file is read again.
    pub settings: watch::Sender<Arc<Settings>>,
    pub ports: Vec<u16>,
    pub catalog: Catalog,
    pub components: Components,
    pub transport: Transport,
    pub statuses: Statuses,
    pub disk: Disk,
    /// What each tenant's policy narrows.
    pub policy: Policy,
    pub audit: AuditLog,
    pub drain_timeout: Duration,
    pub stopping: CancellationToken,
}

impl Worker {
    pub fn settings(&self) -> Arc<Settings> {
        self.settings.borrow().clone()
    }

    /// The metrics of the instances that run here.
    pub fn exporter(&self) -> Exporter {
        let cluster = self.settings().pulsar_functions_cluster.clone();
        Exporter::new(self.statuses.instances(), cluster, STALL_AFTER)
    }
}
