//! From a definition to a connector that is ready to open, under its tenant's policy as it is now.

use std::sync::Arc;

use bytes::Bytes;
use bytesize::ByteSize;
use penstock_runtime::Prepared;
use penstock_sandbox::Limits;
use penstock_secrets::{AuditLog, ConnectorSecrets, ResolveOptions};
use penstock_spec::{ConnectorSpec, Grants};

use crate::catalog::{Component, Definition};
use crate::components::Loaded;
use crate::policy::{self, Bounds, TopicRights};
use crate::refusal::Refusal;
use crate::worker::Worker;

pub struct Admitted {
    pub prepared: Arc<Prepared>,
    /// What it is granted, as far as that is typed in the clear.
    pub typed_grants: Grants,
    pub warnings: Vec<String>,
    /// Keeps the component compiled for the next connector that uses it.
    _component: Arc<Loaded>,
}

impl Worker {
    pub fn rights(&self, definition: &Definition) -> TopicRights {
        TopicRights { settings: self.settings.clone(), submitter: definition.submitter.clone() }
    }

    /// The checks that need no component and no secret. Also returns the spec's warnings.
    pub fn permitted_spec(
        &self,
        definition: &Definition,
    ) -> Result<(ConnectorSpec, Vec<String>), Refusal> {
        let (mut spec, warnings) =
            definition.spec(&self.settings.base_dir).map_err(Refusal::invalid)?;
        if let Some(other) = spec.kind.filter(|kind| *kind != definition.kind) {
            return Err(Refusal::invalid(format!(
                "the config has a {other}'s keys, but this is a {}",
                definition.kind
            )));
        }
        self.rights(definition).check(&spec, definition.kind)?;
        let (tenant, policy) = (&definition.id.tenant, self.settings.tenant(&definition.id.tenant));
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
        let policy = self.settings.tenant(&spec.id.tenant);
        let component =
            self.components.load(&definition.component, definition.kind, upload, &self.catalog);
        let component = component.await.map_err(Refusal::invalid)?;

        let beneath = policy.secrets.directory.as_ref().map(|dir| self.providers.beneath(dir));
        let providers = beneath.as_ref().unwrap_or(&self.providers);
        let options = ResolveOptions {
            environment_fallback: false,
            strict: false,
            ignore_unknown_fields: self.settings.ignore_unknown_config_fields,
        };
        let secrets = ConnectorSecrets::load(providers, &spec, component.schema.clone(), options);
        let secrets = secrets.await.map_err(Refusal::invalid)?;
        warnings.extend_from_slice(secrets.warnings());

        let config_grants = matches!(definition.component, Component::Builtin(_));
        let mut typed_grants = spec.allow.clone();
        if config_grants {
            let implied =
                component.schema.implied_grants(&secrets.redacted_config(), &spec.base_dir);
            typed_grants.net.extend(implied.net);
            typed_grants.dirs.extend(implied.dirs);
        }
        let bounds = Bounds {
            tenant: spec.id.tenant.clone(),
            policy: policy.clone(),
            reserved_ports: self.ports.clone(),
            typed: typed_grants.clone(),
            scrubber: secrets.scrubber(),
        };
        let memory = spec.memory.unwrap_or(Limits::default().memory.min(policy.max_memory.0));
        let prepared = Prepared {
            connector: component.connector.clone(),
            limits: Limits { memory, call_timeout: self.call_timeout },
            max_restarts: self.max_restarts,
            confinement: Some(Box::new(bounds)),
            config_grants,
            secrets,
            spec,
        };

        // Nothing is handed to the connector yet, so there is nothing to audit.
        let unaudited = AuditLog::disabled().for_instance(&definition.id, 0, "");
        let (resolved, _) = prepared.provision(&unaudited).map_err(Refusal::invalid)?;
        if resolved.tls.names_material() {
            let checked =
                tokio::task::spawn_blocking(move || resolved.tls.client_config().map(drop));
            checked.await.map_err(Refusal::internal)?.map_err(Refusal::invalid)?;
        }
        Ok(Admitted { prepared: prepared.into(), typed_grants, warnings, _component: component })
    }
}
