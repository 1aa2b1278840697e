//! Everything a guest can ask of the host, one module for each capability.

mod context;
mod files;
mod http;
mod http_client;
mod logging;
mod network;
mod sealing;
mod secrets;
mod state;
mod tls;
mod tls_stream;

use std::sync::Arc;

use penstock_secrets::Scrubber;
use penstock_spec::{Grants, NetGrant};
use penstock_tls::TlsSettings;
use wasmtime::Engine;
use wasmtime::component::{HasSelf, Linker, ResourceTable};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};
use wasmtime_wasi_http::{WasiHttpCtx, WasiHttpCtxView, WasiHttpView};

pub use self::context::Identity;
pub use self::secrets::SecretAccess;
use crate::limits::{MAX_HANDLES, MemoryBudget};
use crate::{Fault, GuestState, Limits, Monitor, bindings};

/// All that an instance is given.
pub struct Capabilities {
    pub identity: Identity,
    pub grants: Grants,
    /// Endpoints that the config names. They grant nothing, and only make a denial's advice exact.
    pub named_endpoints: Vec<NetGrant>,
    /// Ports of this machine that no grant covers.
    pub reserved_ports: Vec<u16>,
    pub tls: TlsSettings,
    pub secrets: Option<SecretAccess>,
    pub state: Option<Arc<dyn GuestState>>,
    pub limits: Limits,
    pub monitor: Arc<Monitor>,
}

impl Capabilities {
    /// What `describe` runs with.
    pub(crate) fn none() -> Self {
        Self {
            identity: Identity::default(),
            grants: Grants::default(),
            named_endpoints: Vec::new(),
            reserved_ports: Vec::new(),
            tls: TlsSettings::default(),
            secrets: None,
            state: None,
            limits: Limits {
                call_timeout: std::time::Duration::from_secs(10),
                ..Limits::default()
            },
            monitor: Arc::new(Monitor::new("describe".into(), Scrubber::default(), None)),
        }
    }
}

/// The data of one instance's store.
pub(crate) struct Host {
    pub memory: MemoryBudget,
    pub monitor: Arc<Monitor>,
    table: ResourceTable,
    wasi: WasiCtx,
    http: WasiHttpCtx,
    outgoing: http::Outgoing,
    identity: Identity,
    secrets: Option<SecretAccess>,
    state: Option<Arc<dyn GuestState>>,
    files: files::Files,
    network: Arc<network::Network>,
    lookups: network::Lookups,
    tls: tls::Sockets,
}

impl Host {
    pub fn new(given: Capabilities) -> Result<Self, Fault> {
        let monitor = given.monitor;
        let network = network::Network::new(
            given.grants.net,
            given.named_endpoints,
            given.reserved_ports,
            &monitor,
        );
        let tls = Arc::new(tls::Client::new(given.tls)?);
        // The builder starts with no environment, arguments, input, files or network.
        let mut wasi = WasiCtx::builder();
        logging::capture_output(&mut wasi, &monitor);
        network.guard(&mut wasi);
        let mut table = ResourceTable::new();
        table.set_max_capacity(MAX_HANDLES);
        Ok(Self {
            memory: MemoryBudget::new(given.limits.memory, monitor.clone()),
            table,
            wasi: wasi.build(),
            http: WasiHttpCtx::new(),
            outgoing: http::Outgoing::new(&network, &tls, given.secrets.clone()),
            identity: given.identity,
            secrets: given.secrets,
            state: given.state,
            files: files::Files::open(given.grants.dirs)?,
            network,
            lookups: network::Lookups::default(),
            tls: tls::Sockets::new(tls),
            monitor,
        })
    }
}

pub(crate) fn linker(engine: &Engine) -> wasmtime::Result<Linker<Host>> {
    let mut linker = Linker::new(engine);
    wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
    wasmtime_wasi_http::p2::add_only_http_to_linker_async(&mut linker)?;
    bindings::World::add_to_linker::<_, HasSelf<_>>(&mut linker, |host| host)?;
    // WASI has no hooks for grants by name, denial notices or TLS, so these wrap its functions.
    linker.allow_shadowing(true);
    files::wrap(&mut linker)?;
    network::wrap(&mut linker)?;
    tls::wrap(&mut linker)?;
    Ok(linker)
}

/// The name under which wasmtime-wasi links an interface. Were the version to differ, a wrapped
/// interface would lack its other functions and no guest would load.
fn wasi_interface(name: &str) -> String {
    format!("wasi:{name}@0.2.12")
}

/// Turns the result of a WASI function into what its guest sees: an error code, or a trap.
fn for_guest<T, E>(
    result: Result<T, wasmtime_wasi::TrappableError<E>>,
) -> wasmtime::Result<(Result<T, E>,)>
where
    E: std::error::Error + Send + Sync + 'static,
{
    Ok((match result {
        Ok(value) => Ok(value),
        Err(error) => Err(error.downcast()?),
    },))
}

impl bindings::types::Host for Host {}

impl WasiView for Host {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.table }
    }
}

impl WasiHttpView for Host {
    fn http(&mut self) -> WasiHttpCtxView<'_> {
        WasiHttpCtxView { hooks: &mut self.outgoing, table: &mut self.table, ctx: &mut self.http }
    }
}
