//! One instance of a connector, from its parts to its end.

use std::sync::Arc;

use penstock_bus::{Bus, Instance, State, StateStore};
use penstock_sandbox::{Fault, Monitor, Sink, Source};
use penstock_secrets::{AuditLog, Auditor};
use penstock_spec::Kind;

use crate::guest::Opener;
use crate::opener::SandboxOpener;
use crate::state::InstanceState;
use crate::supervisor::Supervisor;
use crate::{Prepared, RunError, Shutdown, Stats, sink, source};

pub struct ConnectorInstance {
    pub prepared: Arc<Prepared>,
    pub id: u32,
    /// Starts each of its log lines.
    pub label: String,
    pub stats: Arc<Stats>,
    pub monitor: Arc<Monitor>,
    auditor: Auditor,
}

impl ConnectorInstance {
    pub fn new(prepared: Arc<Prepared>, id: u32, audit: &AuditLog) -> Self {
        let spec = &prepared.spec;
        let is_a_tenants = prepared.confinement.is_some();
        let name = if is_a_tenants { spec.id.to_string() } else { spec.id.name.clone() };
        let label = match spec.parallelism {
            1 => name,
            _ => format!("{name}[{id}]"),
        };
        let auditor = audit.for_instance(&spec.id, id, prepared.connector.digest());
        let monitor =
            Monitor::new(label.clone(), prepared.secrets.scrubber(), Some(auditor.clone()));
        let monitor = if is_a_tenants { monitor.for_tenant() } else { monitor };
        Self { id, label, stats: Arc::default(), monitor: monitor.into(), auditor, prepared }
    }

    pub fn kind(&self) -> Kind {
        self.prepared.connector.kind()
    }

    /// Moves records until the input ends, a shutdown completes or the connector fails for good.
    pub async fn run(&self, bus: &dyn Bus, shutdown: &Shutdown) -> Result<(), RunError> {
        let place = Instance { spec: &self.prepared.spec, id: self.id };
        let outcome = self.run_at(bus, place, shutdown).await;
        bus.leave(place);
        self.stats.stopped();
        outcome
    }

    /// Opens the connector once, with no state, and throws it away.
    pub async fn try_open(&self, store: Box<dyn StateStore>) -> Result<(), Fault> {
        let mut opener = self.opener(Arc::new(InstanceState::new(State::new(), store)));
        match self.kind() {
            Kind::Source => Opener::<Source>::open(&mut opener).await.map(drop),
            Kind::Sink => Opener::<Sink>::open(&mut opener).await.map(drop),
        }
    }

    fn opener(&self, state: Arc<InstanceState>) -> SandboxOpener<'_> {
        SandboxOpener::new(&self.prepared, self.id, &self.auditor, &self.monitor, state)
    }

    async fn run_at(
        &self,
        bus: &dyn Bus,
        place: Instance<'_>,
        shutdown: &Shutdown,
    ) -> Result<(), RunError> {
        let connecting = async {
            if self.kind() == Kind::Sink {
                bus.keep_input(place).await?;
            }
            bus.state(place).await
        };
        let Some(stored) = shutdown.drain.run_until_cancelled(connecting).await else {
            return Ok(());
        };
        let (stored, store) = stored?;
        let state = Arc::new(InstanceState::new(stored, store));
        let opener = self.opener(state.clone());
        let (label, stats) = (self.label.clone(), self.stats.clone());
        let supervisor =
            Supervisor::new(label, stats, self.prepared.max_restarts, shutdown.clone());
        let outcome = match self.kind() {
            Kind::Source => {
                source::run::<Source>(supervisor, opener, bus, place, state.clone()).await
            }
            Kind::Sink => sink::run::<Sink>(supervisor, opener, bus, place).await,
        };
        shutdown.abort.run_until_cancelled(state.close()).await;
        outcome
    }
}
