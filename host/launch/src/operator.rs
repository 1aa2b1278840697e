//! Connectors that the operator names on the command line, under the policy of the flags.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use penstock_bus::pulsar::PulsarBus;
use penstock_runtime::Prepared;
use penstock_sandbox::Limits;
use penstock_secrets::{AuditLog, ProviderOptions, Providers, ResolveOptions, Scrubber};
use penstock_spec::{ConnectorSpec, DirGrant, Field, Grants, Kind};
use serde_json::Value;

use crate::broker::{self, BrokerOptions};
use crate::builtins::Builtins;
use crate::environment::cache_dir;
use crate::loader::{Component, Loader};
use crate::prepare::{Policy, prepare};
use crate::specs::Request;

/// What the operator says for all the connectors of a process.
#[derive(Clone)]
pub struct OperatorOptions {
    /// Added to each spec's.
    pub grants: Grants,
    /// In place of each spec's.
    pub memory: Option<u64>,
    pub call_timeout: Option<Duration>,
    pub max_restarts: u32,
    /// A reference that nothing answers is an error.
    pub strict: bool,
    pub ignore_unknown_fields: bool,
    pub providers: ProviderOptions,
    pub audit_log: Option<PathBuf>,
    pub broker: BrokerOptions,
}

/// What the connectors of a process share. Close `policy.providers` at the end, to give leases back.
pub struct Operator {
    pub loader: Loader,
    pub policy: Policy,
    pub audit: AuditLog,
    scrubber: Scrubber,
    options: OperatorOptions,
}

impl Operator {
    pub fn new(
        options: OperatorOptions,
        builtins: Builtins,
        scrubber: Scrubber,
    ) -> anyhow::Result<Self> {
        let audit = match &options.audit_log {
            Some(path) => AuditLog::open(path)
                .with_context(|| format!("cannot open the audit log {}", path.display()))?,
            None => AuditLog::disabled(),
        };
        let mut limits = Limits::default();
        limits.call_timeout = options.call_timeout.unwrap_or(limits.call_timeout);
        let policy = Policy {
            providers: Providers::new(options.providers.clone(), scrubber.clone()),
            references: ResolveOptions {
                strict: options.strict,
                ignore_unknown_fields: options.ignore_unknown_fields,
                environment_fallback: true,
            },
            limits,
            max_restarts: options.max_restarts,
            confine: None,
        };
        Ok(Self { loader: Loader::new(builtins)?, policy, audit, scrubber, options })
    }

    /// `None` where no broker is named. The secrets that its credentials use leave the connectors.
    pub async fn broker(&self, requests: &mut [Request]) -> anyhow::Result<Option<PulsarBus>> {
        let Self { options, policy, audit, scrubber, .. } = self;
        broker::bus(&options.broker, requests, &policy.providers, audit, scrubber).await
    }

    pub async fn prepare_all(&self, requests: Vec<Request>) -> anyhow::Result<Vec<Arc<Prepared>>> {
        let mut all: Vec<Arc<Prepared>> = Vec::new();
        for request in requests {
            let id = &request.spec.id;
            ensure!(
                all.iter().all(|earlier| earlier.spec.id != *id),
                "two connectors are called `{id}`; give each its own `name` in a spec file"
            );
            let component = self.loader.load(&request.spec).await?;
            all.push(self.prepare(request, &component).await?);
        }
        Ok(all)
    }

    /// `component` is what the loader gave for this request.
    pub async fn prepare(
        &self,
        request: Request,
        component: &Component,
    ) -> anyhow::Result<Arc<Prepared>> {
        let name = request.spec.id.name.clone();
        let spec = self.apply_flags(request, component).context(name.clone())?;
        let ready = prepare(spec, component, &self.policy).await.context(name.clone())?;
        for warning in ready.prepared.secrets.warnings() {
            tracing::warn!("{name}: {warning}");
        }
        Ok(ready.prepared)
    }

    fn apply_flags(
        &self,
        request: Request,
        component: &Component,
    ) -> anyhow::Result<ConnectorSpec> {
        let Request { mut spec, overrides } = request;
        ensure!(
            component.connector.kind() == Kind::Sink || spec.sink.inputs.len() <= 1,
            "a source writes one topic, and --topic names several"
        );
        for (key, mut value) in overrides {
            if spec.base_dir != Path::new("") {
                anchor_paths(&mut value, component.schema.root().property(&key));
            }
            spec.config.insert(key, value);
        }
        spec.memory = self.options.memory.or(spec.memory);
        spec.allow.net.extend_from_slice(&self.options.grants.net);
        spec.allow.dirs.extend_from_slice(&self.options.grants.dirs);
        spec.allow.dirs.iter().try_for_each(check_directory)?;
        Ok(spec)
    }
}

/// A path in a flag starts from the working directory, although the spec's start from the spec.
fn anchor_paths(value: &mut Value, field: &Field) {
    match value {
        Value::String(text) if field.names_a_path() && !text.starts_with(['$', '-']) => {
            if let Ok(absolute) = std::path::absolute(&*text) {
                *text = absolute.to_string_lossy().into_owned();
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| anchor_paths(item, field.item())),
        Value::Object(map) => map.iter_mut().for_each(|(k, v)| anchor_paths(v, field.property(k))),
        _ => {}
    }
}

fn check_directory(grant: &DirGrant) -> anyhow::Result<()> {
    let typed = &grant.guest_path;
    let real = Path::new(".").join(&grant.host_path).canonicalize();
    let real = real.with_context(|| format!("cannot grant the directory {typed}"))?;
    ensure!(real.is_dir(), "cannot grant {typed}: it is a file; grant the directory that holds it");
    let cache = cache_dir().and_then(|dir| dir.canonicalize().ok()).filter(|_| grant.writable);
    if let Some(cache) = cache.filter(|cache| cache.starts_with(&real) || real.starts_with(cache)) {
        bail!(
            "cannot grant writing to {typed}: a connector could plant native code in the cache at \
             {}; grant a narrower directory, or move the cache with PENSTOCK_CACHE_DIR",
            cache.display()
        );
    }
    Ok(())
}
