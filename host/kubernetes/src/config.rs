//! A connector's settings: whether they may be printed, and what they need from the pod.

use std::path::Path;
use std::sync::Arc;

use anyhow::{bail, ensure};
use penstock_secrets::{ResolveOptions, UnresolvedConfig};
use penstock_spec::{Archive, ConfigSchema, ConnectorSpec, DirGrant, Field, SpecError, child_path};
use serde_json::Value;

use crate::network::Destinations;

#[derive(Default)]
pub struct ConfigNeeds {
    /// Each field of TLS material that is a path, and that path.
    pub files: Vec<(String, String)>,
    /// What a built-in is granted by its config.
    pub dirs: Vec<DirGrant>,
    endpoints_in_secrets: Vec<String>,
    fields_with_references: Vec<String>,
}

/// Leaves in `spec` a config that holds no credential.
pub fn prepare(
    spec: &mut ConnectorSpec,
    schema: &Arc<ConfigSchema>,
    ignore_unknown_fields: bool,
    destinations: &mut Destinations,
) -> anyhow::Result<ConfigNeeds> {
    let resolve = ResolveOptions { ignore_unknown_fields, ..Default::default() };
    let UnresolvedConfig { config, credentials, undeclared, warnings } =
        UnresolvedConfig::new(spec, schema.clone(), resolve)?;
    for warning in warnings {
        tracing::warn!("{warning}");
    }
    ensure!(
        credentials.is_empty(),
        "what is typed into `{}` may be a credential, and would be printed; keep it in a Secret, \
         and write a ${{reference}} to an entry of `secrets`",
        credentials.join("`, `")
    );
    if let Some((field, name)) = undeclared.first() {
        bail!(
            "`{field}` refers to `{name}`, and a pod has no such variable; declare it in `secrets`, \
             or write `$${{` for literal text"
        );
    }
    let mut needs = ConfigNeeds::default();
    needs.collect(schema.root(), "", &config);
    // Only the pod can judge a value that comes from a secret.
    let is_settled = |fault: &SpecError| match fault {
        SpecError::Field { field, .. } => {
            !needs.fields_with_references.iter().any(|path| path.starts_with(field))
        }
        _ => needs.fields_with_references.is_empty(),
    };
    if let Some(fault) = schema.validate(&config).into_iter().find(is_settled) {
        return Err(fault.into());
    }
    if matches!(spec.archive, Archive::Builtin(_)) {
        let implied = |config| schema.implied_grants(config, Path::new(""));
        let grants = implied(&config);
        if implied(&with_ports_for_references(&config)).net != grants.net {
            destinations.unknown.push("a port that comes from a secret".into());
        }
        let fields = needs.endpoints_in_secrets.iter();
        destinations.unknown.extend(fields.map(|field| format!("`{field}`, which holds a secret")));
        destinations.grants.extend(grants.net);
        needs.dirs = grants.dirs;
    }
    spec.config = config.as_object().cloned().unwrap_or_default();
    Ok(needs)
}

impl ConfigNeeds {
    fn collect(&mut self, field: &Field, path: &str, value: &Value) {
        match value {
            Value::Object(map) => map.iter().for_each(|(key, value)| {
                self.collect(field.property(key), &child_path(path, key), value);
            }),
            Value::Array(items) => {
                let item_field = if field.is_endpoint() { field } else { field.item() };
                for (index, item) in items.iter().enumerate() {
                    self.collect(item_field, &format!("{path}[{index}]"), item);
                }
            }
            Value::String(text) if text.contains("${") => {
                self.fields_with_references.push(path.into());
                self.endpoints_in_secrets.extend(field.is_endpoint().then(|| path.into()));
            }
            Value::String(text) if field.tls_role().is_some() && field.names_a_path() => {
                let is_path = !text.is_empty() && !text.contains("-----BEGIN ");
                self.files.extend(is_path.then(|| (path.into(), text.clone())));
            }
            _ => {}
        }
    }
}

/// If the grants change with this, a port depends on a secret.
fn with_ports_for_references(value: &Value) -> Value {
    match value {
        Value::Object(map) => {
            map.iter().map(|(key, value)| (key, with_ports_for_references(value))).collect()
        }
        Value::Array(items) => items.iter().map(with_ports_for_references).collect(),
        Value::String(text) if text.starts_with("${") && text.ends_with('}') => 1.into(),
        other => other.clone(),
    }
}
