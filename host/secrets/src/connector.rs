//! One connector's secrets, shared by all its instances.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use penstock_spec::{ConfigSchema, ConnectorSpec, Grants};
use penstock_tls::TlsSettings;
use serde_json::Value;
use tokio::sync::watch;

use crate::audit::Event;
use crate::bindings::{Binding, bind, parts_to_scrub, weaknesses};
use crate::config::{Filter, Replacement, ResolveOptions, Template, take_tls_settings};
use crate::provider::Listener;
use crate::sealed::Header;
use crate::secret::SecretJson;
use crate::{Auditor, GetSecretError, Owner, Providers, Scrubber, Secret, SecretsError, lock};

/// What one instance is opened with.
#[derive(Debug)]
pub struct Resolved {
    /// JSON, with TLS keys and passwords blanked.
    pub config: Secret,
    pub implied_grants: Grants,
    pub tls: TlsSettings,
    pub generation: u64,
}

/// Dropping it ends the watch on its secrets, and revokes the leases that no other connector shares.
pub struct ConnectorSecrets {
    providers: Providers,
    template: Template,
    base_dir: PathBuf,
    bindings: Mutex<BTreeMap<String, Binding>>,
    /// Changed only while `bindings` is locked.
    generation: watch::Sender<u64>,
    scrubber: Scrubber,
    reply_scrubber: Option<Scrubber>,
    redacted_config: Value,
    literals: Vec<Secret>,
    warnings: Vec<String>,
}

impl ConnectorSecrets {
    /// Fetches the secrets, and checks that the config they make fits the schema.
    pub async fn load(
        providers: &Providers,
        spec: &ConnectorSpec,
        schema: Arc<ConfigSchema>,
        options: ResolveOptions,
    ) -> Result<Arc<Self>, SecretsError> {
        let mut warnings = Vec::new();
        let template = Template::new(spec, schema, options, &mut warnings)?;
        let bindings = bind(providers, spec, &template, options.environment_fallback).await?;
        let (redacted_config, literals) = template.redact();
        warnings.extend(weaknesses(&bindings));
        let mut secrets = Self {
            providers: providers.clone(),
            template,
            base_dir: spec.base_dir.clone(),
            reply_scrubber: bindings
                .values()
                .any(|binding| binding.seal.is_some())
                .then(Scrubber::default),
            bindings: bindings.into(),
            generation: watch::Sender::new(0),
            scrubber: Scrubber::default(),
            redacted_config,
            literals,
            warnings: Vec::new(),
        };
        if providers.owner() != Owner::Host {
            let is_a_tenants = providers.owner() == Owner::Tenant;
            providers.scrubber().add_connector(&spec.id, &secrets.scrubber, is_a_tenants);
        }
        secrets.each_scrubbed(|scrubber, value| scrubber.add(value.expose()));
        secrets.fill(&lock(&secrets.bindings), &mut warnings)?;
        secrets.warnings = warnings;
        let secrets = Arc::new(secrets);
        for binding in lock(&secrets.bindings).values() {
            binding.source.notify(Arc::<Self>::downgrade(&secrets));
        }
        // A value may have moved while later ones were being fetched.
        secrets.changed();
        Ok(secrets)
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The config with its references unfilled and its literal credentials hidden.
    pub fn redacted_config(&self) -> Value {
        self.redacted_config.clone()
    }

    /// Each secret's name, and where it comes from.
    pub fn origins(&self) -> Vec<(String, String)> {
        let describe = |binding: &Binding| match (&binding.seal, binding.is_declared) {
            (Some(seal), _) => format!("{}, sealed to {seal}", binding.source.origin),
            (None, true) => binding.source.origin.clone(),
            (None, false) => {
                format!("{} (not declared, so for the config only)", binding.source.origin)
            }
        };
        lock(&self.bindings)
            .iter()
            .map(|(name, binding)| (name.clone(), describe(binding)))
            .collect()
    }

    /// The config, with the current values.
    pub fn resolve(&self, auditor: &Auditor) -> Result<Resolved, SecretsError> {
        auditor.scrub_with(&self.scrubber);
        let bindings = lock(&self.bindings);
        let config = self.fill(&bindings, &mut Vec::new());
        // After a failure nothing was handed over, so only its cause is recorded.
        let is_recorded = |binding: &Binding| {
            binding.field.is_some() && (config.is_ok() || binding.value.is_err())
        };
        for (name, binding) in bindings.iter().filter(|(_, binding)| is_recorded(binding)) {
            auditor.usage(binding.revision, || binding.event(name, "config", binding.outcome()));
        }
        let (mut config, schema) = (config?, self.template.schema());
        Ok(Resolved {
            implied_grants: schema.implied_grants(&config.0, &self.base_dir),
            tls: take_tls_settings(schema, &mut config.0, &self.base_dir),
            config: Secret::from_json(&config.0),
            generation: *self.generation.borrow(),
        })
    }

    /// Answers `get-secret`.
    pub fn get(&self, name: &str, auditor: &Auditor) -> Result<Secret, GetSecretError> {
        auditor.scrub_with(&self.scrubber);
        let bindings = lock(&self.bindings);
        let Some(binding) = bindings.get(name).filter(|binding| binding.is_declared) else {
            let refused = Event {
                event: "secret",
                usage: Some("get-secret"),
                outcome: "denied",
                ..Event::default()
            };
            auditor.refusal(name, |name| Event { secret: Some(name), ..refused.clone() });
            return Err(GetSecretError::NotGranted);
        };
        auditor.usage(binding.revision, || binding.event(name, "get-secret", binding.outcome()));
        match binding.seal.as_ref().and_then(|seal| seal.placeholder(Filter::Plain)) {
            Some(placeholder) => Ok(placeholder.as_bytes().into()),
            // The cause is in the host's log. It names paths and addresses that are not the guest's.
            None => binding.value.clone().map_err(|_| {
                GetSecretError::Unavailable(format!("secret `{name}` was revoked or has expired"))
            }),
        }
    }

    /// Moves when a value in the config changes, is revoked or comes back.
    pub fn config_changes(&self) -> watch::Receiver<u64> {
        self.generation.subscribe()
    }

    /// The header value with its placeholders swapped, where any was. `channel_is_safe` means
    /// verified TLS, or loopback.
    pub fn unseal(
        &self,
        host: &str,
        port: u16,
        channel_is_safe: bool,
        header_value: &[u8],
        auditor: &Auditor,
    ) -> Option<Secret> {
        self.reply_scrubber.as_ref()?;
        let (mut header, mut is_swapped) = (Header::with_placeholders(header_value)?, false);
        for (name, binding) in lock(&self.bindings).iter() {
            let Some(seal) = binding.seal.as_ref().filter(|seal| seal.appears_in(&header)) else {
                continue;
            };
            let swapped = match &binding.value {
                _ if !seal.is_for(host, port) => Err("wrong-destination"),
                _ if !channel_is_safe => Err("unsafe-channel"),
                Ok(value) => seal.swap(&header, value).ok_or("not-a-header-value"),
                Err(_) => Err("unavailable"),
            };
            match swapped {
                Ok(swapped) => {
                    (header, is_swapped) = (swapped, true);
                    auditor.usage(binding.revision, || binding.event(name, "sealed", "ok"));
                }
                Err(outcome) => {
                    seal.warn_once(name, outcome, || {
                        self.scrubber.scrub(&format!("{host}:{port}"))
                    });
                    let event = |target| Event {
                        target: Some(target),
                        ..binding.event(name, "sealed", outcome)
                    };
                    auditor.refusal(&format!("{host}:{port}"), event);
                }
            }
        }
        is_swapped.then(|| header.into_value())
    }

    /// Knows the sealed values alone. Absent where nothing is sealed.
    pub fn reply_scrubber(&self) -> Option<Scrubber> {
        self.reply_scrubber.clone()
    }

    /// Knows this connector's secrets alone, so what it removes tells nothing of another's.
    pub fn scrubber(&self) -> Scrubber {
        self.scrubber.clone()
    }

    fn fill(
        &self,
        bindings: &BTreeMap<String, Binding>,
        warnings: &mut Vec<String>,
    ) -> Result<SecretJson, SecretsError> {
        let mut needed = bindings.iter().filter(|(_, binding)| binding.is_in_config());
        if let Some(error) = needed.find_map(|(name, binding)| binding.unavailable(name)) {
            return Err(error);
        }
        let lookup = |name: &str| {
            let binding = bindings.get(name)?;
            binding.seal.as_ref().map(Replacement::Sealed).or(binding
                .value
                .as_ref()
                .ok()
                .map(Replacement::Value))
        };
        self.template.fill(&lookup, warnings)
    }

    fn each_scrubbed(&self, act: impl Fn(&Scrubber, &Secret)) {
        for literal in &self.literals {
            self.scrubbers(true).for_each(|scrubber| act(scrubber, literal));
        }
        for binding in lock(&self.bindings).values() {
            self.scrubbed_for(binding, &act);
        }
    }

    /// Calls `act` with each scrubber that must know the binding's value, and each part of it.
    fn scrubbed_for(&self, binding: &Binding, act: impl Fn(&Scrubber, &Secret)) {
        let replies = self.reply_scrubber.as_ref().filter(|_| binding.seal.is_some());
        for part in binding.value.iter().flat_map(parts_to_scrub) {
            self.scrubbers(binding.source.is_typed()).chain(replies).for_each(|s| act(s, &part));
        }
    }

    /// Its own, and that of the process where the whole log is scrubbed of such a value.
    fn scrubbers(&self, is_typed: bool) -> impl Iterator<Item = &Scrubber> {
        let is_shared = match self.providers.owner() {
            Owner::Host => true,
            Owner::Operator => !is_typed,
            Owner::Tenant => false,
        };
        std::iter::once(&self.scrubber).chain(is_shared.then(|| self.providers.scrubber()))
    }
}

impl Listener for ConnectorSecrets {
    /// Takes all values under one lock, so that a user name is never seen with another's password.
    fn changed(&self) {
        let mut bindings = lock(&self.bindings);
        let mut config_changed = false;
        for binding in bindings.values_mut() {
            let value = binding.source.current();
            if value.as_ref().ok() != binding.value.as_ref().ok() {
                self.scrubbed_for(binding, Scrubber::retire);
                (binding.value, binding.revision) = (value, binding.revision + 1);
                self.scrubbed_for(binding, |scrubber, value| scrubber.add(value.expose()));
                config_changed |= binding.is_in_config();
            }
        }
        if config_changed {
            self.generation.send_modify(|generation| *generation += 1);
        }
    }
}

impl Drop for ConnectorSecrets {
    fn drop(&mut self) {
        self.each_scrubbed(Scrubber::retire);
    }
}
