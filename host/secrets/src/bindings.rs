//! The names that one connector's secrets go by, and their values at one moment.

use std::collections::BTreeMap;

use penstock_spec::ConnectorSpec;
use serde_json::Value;

use crate::audit::Event;
use crate::config::{Template, credentials_in, telling_parts_of_url};
use crate::provider::Source;
use crate::sealed::Seal;
use crate::secret::SecretJson;
use crate::{Providers, SHORTEST_SCRUBBED, Secret, SecretsError};

/// In a JSON secret, shorter strings are words like `none` rather than credentials.
const SHORTEST_JSON_PART: usize = 6;

pub(crate) struct Binding {
    pub source: Source,
    /// Only declared secrets are answered by `get-secret`.
    pub is_declared: bool,
    /// The first config field that uses it.
    pub field: Option<String>,
    pub seal: Option<Seal>,
    pub value: Result<Secret, String>,
    /// Moves when `value` does.
    pub revision: u64,
}

impl Binding {
    /// Whether a change of the value changes what `open` gets.
    pub fn is_in_config(&self) -> bool {
        self.field.is_some() && self.seal.is_none()
    }

    pub fn unavailable(&self, name: &str) -> Option<SecretsError> {
        let cause = self.value.clone().err()?;
        let (field, origin) = (self.field.clone(), self.source.origin.clone());
        Some(SecretsError::Unavailable { name: name.into(), field, origin, cause })
    }

    pub fn event(&self, name: &str, usage: &'static str, outcome: &'static str) -> Event {
        let (secret, provider) = (Some(name.into()), Some(self.source.provider));
        Event { event: "secret", secret, provider, usage: Some(usage), target: None, outcome }
    }

    pub fn outcome(&self) -> &'static str {
        match (&self.seal, &self.value) {
            (Some(_), _) => "placeholder",
            (None, Ok(_)) => "ok",
            (None, Err(_)) => "unavailable",
        }
    }
}

/// Fetches every declared secret, and the variables that the config names where that is allowed.
pub(crate) async fn bind(
    providers: &Providers,
    spec: &ConnectorSpec,
    template: &Template,
    environment_fallback: bool,
) -> Result<BTreeMap<String, Binding>, SecretsError> {
    let binding = |name: &str, source: Source, seal| Binding {
        value: source.current(),
        source,
        is_declared: spec.secrets.contains_key(name),
        field: template.uses.get(name).cloned(),
        seal,
        revision: 0,
    };
    let mut bindings = BTreeMap::new();
    for (name, secret) in &spec.secrets {
        let source = providers.source(name, &secret.source, &spec.base_dir).await;
        let seal = (!secret.sealed_to.is_empty()).then(|| Seal::new(secret.sealed_to.clone()));
        let binding = binding(name, source, seal);
        if let Some(error) = binding.unavailable(name) {
            return Err(error);
        }
        bindings.insert(name.clone(), binding);
    }
    for name in template
        .uses
        .keys()
        .filter(|name| environment_fallback && !spec.secrets.contains_key(*name))
    {
        let binding = binding(name, providers.variable(name), None);
        if binding.value.is_ok() {
            bindings.insert(name.clone(), binding);
        }
    }
    Ok(bindings)
}

/// Says where a secret is less protected than the operator may think.
pub(crate) fn weaknesses(bindings: &BTreeMap<String, Binding>) -> Vec<String> {
    let mut warnings = Vec::new();
    for (name, binding) in bindings.iter().filter(|(_, binding)| binding.is_declared) {
        match binding.value.as_ref().map(|value| value.expose().len()) {
            Ok(0) => warnings.push(format!("secret `{name}` is empty")),
            Ok(..SHORTEST_SCRUBBED) => {
                warnings.push(format!("secret `{name}` is too short to be scrubbed from output"))
            }
            _ => {}
        }
        let is_unsealed_copy =
            |(_, other): &(_, &Binding)| other.seal.is_none() && other.value == binding.value;
        if let Some((copy, _)) =
            binding.seal.as_ref().and_then(|_| bindings.iter().find(is_unsealed_copy))
        {
            warnings.push(format!(
                "secret `{name}` is sealed, but `{copy}` hands the connector the same value"
            ));
        }
    }
    warnings
}

/// A value, and the parts of it that a connector may print alone: a URL's password and path, JSON's strings.
pub(crate) fn parts_to_scrub(value: &Secret) -> Vec<Secret> {
    let mut parts = vec![value.clone()];
    parts.extend(credentials_in(value.text().unwrap_or_default()));
    parts.extend(telling_parts_of_url(value.text().unwrap_or_default()));
    if let Ok(json) = serde_json::from_slice(value.expose()).map(SecretJson) {
        strings_in(&json.0, &mut parts);
    }
    parts
}

fn strings_in(json: &Value, strings: &mut Vec<Secret>) {
    match json {
        Value::String(text) if text.len() >= SHORTEST_JSON_PART => {
            strings.push(text.as_bytes().into())
        }
        Value::Array(items) => items.iter().for_each(|item| strings_in(item, strings)),
        Value::Object(map) => map.values().for_each(|item| strings_in(item, strings)),
        _ => {}
    }
}
