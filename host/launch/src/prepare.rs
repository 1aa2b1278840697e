//! The one path from a spec and its component to a connector that is ready to open.

use std::sync::Arc;

use anyhow::Context;
use penstock_runtime::{Confinement, Prepared, TlsFiles};
use penstock_sandbox::Limits;
use penstock_secrets::{AuditLog, ConnectorSecrets, Owner, Providers, ResolveOptions, Scrubber};
use penstock_spec::{ConnectorSpec, Grants};

use crate::loader::Component;

/// Makes the bounds of a connector from its typed grants and the scrubber of its secrets.
pub type Confine = Arc<dyn Fn(Grants, Scrubber) -> Box<dyn Confinement> + Send + Sync>;

/// What is decided for a connector, and not by its spec.
#[derive(Clone)]
pub struct Policy {
    pub providers: Providers,
    pub references: ResolveOptions,
    /// The memory serves where the spec names none.
    pub limits: Limits,
    pub max_restarts: u32,
    /// For a connector that the operator did not write.
    pub confine: Option<Confine>,
}

pub struct Ready {
    pub prepared: Arc<Prepared>,
    /// What it is granted, as far as that is typed in the clear.
    pub typed_grants: Grants,
}

/// Fetches the secrets, and refuses all that the host would refuse when it opens an instance.
pub async fn prepare(
    spec: ConnectorSpec,
    component: &Component,
    policy: &Policy,
) -> anyhow::Result<Ready> {
    let Component { connector, schema, is_builtin } = component;
    let owner = if policy.confine.is_some() { Owner::Tenant } else { Owner::Operator };
    let providers = policy.providers.for_owner(owner);
    let secrets =
        ConnectorSecrets::load(&providers, &spec, schema.clone(), policy.references).await?;
    let mut typed_grants = spec.allow.clone();
    if *is_builtin {
        let implied = schema.implied_grants(&secrets.redacted_config(), &spec.base_dir);
        typed_grants.net.extend(implied.net);
        typed_grants.dirs.extend(implied.dirs);
    }
    let confine = |confine: &Confine| confine(typed_grants.clone(), secrets.scrubber());
    let prepared = Arc::new(Prepared {
        connector: connector.clone(),
        config_grants: *is_builtin,
        limits: Limits { memory: spec.memory.unwrap_or(policy.limits.memory), ..policy.limits },
        max_restarts: policy.max_restarts,
        confinement: policy.confine.as_ref().map(confine),
        tls_files: TlsFiles::default(),
        secrets,
        spec,
    });
    check_provision(prepared.clone()).await?;
    prepared.follow_tls_files(providers.looks());
    Ok(Ready { prepared, typed_grants })
}

/// Its grants are within its bounds, and its certificates and keys can be read.
async fn check_provision(prepared: Arc<Prepared>) -> anyhow::Result<()> {
    let checked = tokio::task::spawn_blocking(move || {
        // Nothing is handed to the connector yet, so there is nothing to audit.
        let unaudited = AuditLog::disabled().for_instance(&prepared.spec.id, 0, "");
        prepared.provision(&unaudited).map(drop)
    });
    // What a panic says is for the log, and not for a tenant.
    Ok(checked
        .await
        .ok()
        .context("its TLS settings could not be checked; the log has the cause")??)
}
