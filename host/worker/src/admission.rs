//! From a definition to a connector that is ready to open, under its tenant's policy as it is now.

use std::sync::Arc;

use bytes::Bytes;
use bytesize::ByteSize;
use penstock_launch::{Policy, Ready, prepare};
use penstock_runtime::Prepared;
use penstock_secrets::ResolveOptions;
use penstock_spec::{ConnectorSpec, Grants};

use crate::catalog::Definition;
use crate::policy::{self, Bounds, TopicRights};
use crate::refusal::Refusal;
use crate::worker::Worker;

pub struct Admitted {
    pub prepared: Arc<Prepared>,
    /// What it is granted, as far as that is typed in the clear.
    pub typed_grants: Grants,
    pub warnings: Vec<String>,
    /// Keeps the component compiled for the next connector that uses it.
    _component: Arc<penstock_launch::Component>,
}

impl Worker {
    pub fn rights(&self, definition: &Definition) -> TopicRights {
        TopicRights { settings: self.settings(), submitter: definition.submitter.clone() }
    }

    /// The checks that need no component and no secret. Also returns the spec's warnings.
    pub fn permitted_spec(
        &self,
        definition: &Definition,
    ) -> Result<(ConnectorSpec, Vec<String>), Refusal> {
        let settings = self.settings();
        let (mut spec, warnings) = definition.spec(&settings.base_dir).map_err(Refusal::invalid)?;
        if let Some(other) = spec.kind.filter(|kind| *kind != definition.kind) {
            return Err(Refusal::invalid(format!(
                "the config has a {other}'s keys, but this is a {}",
                definition.kind
            )));
        }
        self.rights(definition).check(&spec, definition.kind)?;
        let (tenant, policy) = (&definition.id.tenant, settings.tenant(&definition.id.tenant));
        if spec.memory > Some(policy.max_memory.0) {
            return Err(Refusal::invalid(format!(
                "`resources.ram` is over the {} that the tenant `{tenant}` may give an instance; the \
                 operator can raise `tenants.{tenant}.maxMemory`",
                ByteSize(policy.max_memory.0)
            )));
        }
        policy::secrets::confine(&mut spec, &policy.secrets).map_err(Refusal::invalid)?;
        Ok((spec, warnings))
    }

    /// `upload` is the definition's component, where that is not stored yet.
    pub async fn admit(
        &self,
        definition: &Definition,
        upload: Option<&Bytes>,
    ) -> Result<Admitted, Refusal> {
        let (spec, mut warnings) = self.permitted_spec(definition)?;
        let component =
            self.components.load(&definition.component, definition.kind, upload, &self.catalog);
        let component = component.await.map_err(Refusal::invalid)?;
        let policy = self.tenant_policy(&spec.id.tenant);
        let Ready { prepared, typed_grants } =
            prepare(spec, &component, &policy).await.map_err(Refusal::invalid)?;
        warnings.extend_from_slice(prepared.secrets.warnings());
        Ok(Admitted { prepared, typed_grants, warnings, _component: component })
    }

    pub fn still_admits(&self, _: &Definition, _: &Admitted) -> bool {
        true
    } // MERGE

    /// The operator's policy, narrowed to what one tenant may have.
    fn tenant_policy(&self, tenant: &str) -> Policy {
        let (allowed, mut policy) = (self.settings().tenant(tenant).clone(), self.policy.clone());
        if let Some(dir) = &allowed.secrets.directory {
            policy.providers = policy.providers.beneath(dir);
        }
        policy.references = ResolveOptions {
            environment_fallback: false,
            strict: false,
            ignore_unknown_fields: self.settings().ignore_unknown_config_fields,
        };
        policy.limits.memory = policy.limits.memory.min(allowed.max_memory.0);
        let (tenant, ports) = (tenant.to_owned(), self.ports.clone());
        policy.confine = Some(Arc::new(move |typed, scrubber| {
            let (tenant, reserved_ports) = (tenant.clone(), ports.clone());
            Box::new(Bounds { tenant, policy: allowed.clone(), reserved_ports, typed, scrubber })
        }));
        policy
    }
}
