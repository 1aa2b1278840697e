//! From a definition to a connector that is ready to open, under its tenant's policy as it is now.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use bytesize::ByteSize;
use penstock_launch::{Policy, Ready, prepare};
use penstock_runtime::Prepared;
use penstock_secrets::ResolveOptions;
use penstock_spec::{ConnectorSpec, Grants, SecretSource};

use crate::catalog::Definition;
use crate::lock;
use crate::policy::{self, Bounds, Given, TopicRights};
use crate::refusal::Refusal;
use crate::settings::Settings;
use crate::worker::Worker;

/// What `pulsar-admin` sends as `resources.ram` when only another resource is named.
const PULSAR_DEFAULT_RAM: u64 = 1 << 30;

pub struct Admitted {
    pub prepared: Arc<Prepared>,
    /// What it is granted, as far as that is typed in the clear.
    pub typed_grants: Grants,
    pub warnings: Vec<String>,
    /// Keeps the component compiled for the next connector that uses it.
    component: Arc<penstock_launch::Component>,
    given: Arc<Mutex<Given>>,
    secrets_dir: Option<PathBuf>,
    may_dead_letter: bool,
}

impl Worker {
    pub fn rights(&self, definition: &Definition) -> TopicRights {
        TopicRights { settings: self.settings.subscribe(), submitter: definition.submitter.clone() }
    }

    /// The checks that need no component and no secret. Also returns the spec's warnings.
    pub fn permitted_spec(
        &self,
        definition: &Definition,
    ) -> Result<(ConnectorSpec, Vec<String>), Refusal> {
        self.spec_under(&self.settings(), definition)
    }

    fn spec_under(
        &self,
        settings: &Settings,
        definition: &Definition,
    ) -> Result<(ConnectorSpec, Vec<String>), Refusal> {
        let (mut spec, warnings) = definition.spec(&settings.base_dir).map_err(Refusal::invalid)?;
        if let Some(other) = spec.kind.filter(|kind| *kind != definition.kind) {
            return Err(Refusal::invalid(format!(
                "the config has a {other}'s keys, but this is a {}",
                definition.kind
            )));
        }
        self.rights(definition).check(&spec, definition.kind)?;
        check_memory(&spec, definition, settings)?;
        let store = &settings.tenant(&definition.id.tenant).secrets;
        policy::secrets::confine(&mut spec, store).map_err(Refusal::invalid)?;
        Ok((spec, warnings))
    }

    /// `upload` is the definition's component, where that is not stored yet.
    pub async fn admit(
        &self,
        definition: &Definition,
        upload: Option<&Bytes>,
    ) -> Result<Admitted, Refusal> {
        // One version throughout, so that a secret is read beneath the folder that allowed it.
        let settings = self.settings();
        let (spec, mut warnings) = self.spec_under(&settings, definition)?;
        let may_dead_letter = self.rights(definition).may_dead_letter(&spec).is_ok();
        let component =
            self.components.load(&definition.component, definition.kind, upload, &self.catalog);
        let component = component.await.map_err(Refusal::invalid)?;
        let given = Arc::default();
        let policy = self.tenant_policy(&settings, &spec.id.tenant, &given);
        let secrets_dir = settings.tenant(&spec.id.tenant).secrets.directory.clone();
        let Ready { prepared, typed_grants } =
            prepare(spec, &component, &policy).await.map_err(Refusal::invalid)?;
        warnings.extend_from_slice(prepared.secrets.warnings());
        Ok(Admitted {
            prepared,
            typed_grants,
            warnings,
            component,
            given,
            secrets_dir,
            may_dead_letter,
        })
    }

    /// False if the settings, as they are now, would refuse the connector or give it something
    /// else. It reads no file and no secret, so a passing fault restarts nothing.
    pub fn still_admits(&self, definition: &Definition, admitted: &Admitted) -> bool {
        let (settings, prepared) = (self.settings(), &admitted.prepared);
        let Ok((spec, _)) = self.spec_under(&settings, definition) else { return false };
        let policy = settings.tenant(&spec.id.tenant);
        let memory = spec.memory.unwrap_or(self.default_memory(&settings, &spec.id.tenant));
        let reads_files =
            spec.secrets.values().any(|secret| matches!(secret.source, SecretSource::File { .. }));
        let unknown_fields = || admitted.component.schema.conform(&mut spec.config.clone().into());
        memory == prepared.limits.memory
            && spec.secrets == prepared.spec.secrets
            && (!reads_files || policy.secrets.directory == admitted.secrets_dir)
            && lock(&admitted.given).is_within(policy)
            && self.rights(definition).may_dead_letter(&spec).is_ok() == admitted.may_dead_letter
            && (settings.ignore_unknown_config_fields || unknown_fields().is_empty())
    }

    /// For a connector that asks for none.
    fn default_memory(&self, settings: &Settings, tenant: &str) -> u64 {
        self.policy.limits.memory.min(settings.max_memory(tenant).0)
    }

    /// The operator's policy, narrowed to what one tenant may have.
    fn tenant_policy(
        &self,
        settings: &Settings,
        tenant: &str,
        given: &Arc<Mutex<Given>>,
    ) -> Policy {
        let mut policy = self.policy.clone();
        if let Some(dir) = &settings.tenant(tenant).secrets.directory {
            policy.providers = policy.providers.beneath(dir);
        }
        policy.references = ResolveOptions {
            environment_fallback: false,
            strict: false,
            ignore_unknown_fields: settings.ignore_unknown_config_fields,
        };
        policy.limits.memory = self.default_memory(settings, tenant);
        let (tenant, ports, given) = (tenant.to_owned(), self.ports.clone(), given.clone());
        let settings = self.settings.subscribe();
        policy.confine = Some(Arc::new(move |typed, scrubber| {
            Box::new(Bounds {
                tenant: tenant.clone(),
                settings: settings.clone(),
                reserved_ports: ports.clone(),
                typed,
                scrubber,
                given: given.clone(),
            })
        }));
        policy
    }
}

fn check_memory(
    spec: &ConnectorSpec,
    definition: &Definition,
    settings: &Settings,
) -> Result<(), Refusal> {
    let tenant = &definition.id.tenant;
    let (limit, key) = settings.max_memory(tenant);
    if spec.memory <= Some(limit) {
        return Ok(());
    }
    let resources = definition.document.get("resources");
    let names_others = resources.is_some_and(|all| all.get("cpu").or(all.get("disk")).is_some());
    let hint = match spec.memory == Some(PULSAR_DEFAULT_RAM) && names_others {
        true => format!(
            ". pulsar-admin asks for 1 GiB when it is given --cpu or --disk, and --ram overrides \
             that: add --ram {limit}, or leave those two out, since they have no effect here"
        ),
        false => String::new(),
    };
    Err(Refusal::invalid(format!(
        "`resources.ram` is over the {} that the tenant `{tenant}` may give an instance; the \
         operator can raise `{key}`{hint}",
        ByteSize(limit)
    )))
}
