//! The `${references}` in the broker's credentials, filled in as those in a config are.

use std::sync::Arc;

use anyhow::Context;
use penstock_secrets::{AuditLog, Auditor, ConnectorSecrets, Providers, ResolveOptions};
use penstock_spec::{Archive, ConfigSchema, ConnectorSpec};
use secrecy::SecretString;
use serde_json::Value;

use super::options::{BrokerOptions, KEY_STORE_PASSWORD, PARAMS, TRUST_STORE_PASSWORD};
use super::plugins;
use crate::specs::Request;

pub struct Credentials {
    /// Text, or the JSON object that was typed. Null where there are none.
    pub params: Value,
    pub trust_store_password: Option<SecretString>,
    pub key_store_password: Option<SecretString>,
}

/// `None` where there is no credential at all.
pub struct References(Option<(Arc<ConnectorSecrets>, Auditor)>);

impl References {
    pub async fn load(
        flags: &BrokerOptions,
        requests: &mut [Request],
        providers: &Providers,
        audit: &AuditLog,
    ) -> anyhow::Result<Self> {
        let mut broker = ConnectorSpec::new("broker", Archive::Builtin(String::new()));
        let plugin = flags.client_auth_plugin.as_deref().unwrap_or_default();
        for (field, text) in flags.credential_flags() {
            // Taken apart before it is filled in, so that no secret can change its structure.
            let value =
                if field == PARAMS { plugins::structure(plugin, text) } else { text.into() };
            broker.config.insert(field.into(), value);
            for Request { spec, .. } in &mut *requests {
                // Left in a spec, it would answer the connector's `get-secret`.
                broker.secrets.extend(spec.secrets.extract_if(.., |name, _| mentions(text, name)));
            }
        }
        if broker.config.is_empty() {
            return Ok(Self(None));
        }
        let schema = Arc::new(ConfigSchema::parse(r#"{"type": "object"}"#)?);
        let options =
            ResolveOptions { strict: true, environment_fallback: true, ..Default::default() };
        let secrets = ConnectorSecrets::load(providers, &broker, schema, options).await?;
        for warning in secrets.warnings() {
            tracing::warn!("broker: {warning}");
        }
        Ok(Self(Some((secrets, audit.for_instance(&broker.id, 0, "host")))))
    }

    pub fn resolve(&self) -> anyhow::Result<Credentials> {
        let mut config = Value::Object(Default::default());
        if let Some((secrets, auditor)) = &self.0 {
            let resolved = secrets.resolve(auditor)?.config;
            config = serde_json::from_slice(resolved.expose())
                .ok()
                .context("the credentials are not JSON")?;
        }
        let password = |field| config[field].as_str().map(SecretString::from);
        Ok(Credentials {
            trust_store_password: password(TRUST_STORE_PASSWORD),
            key_store_password: password(KEY_STORE_PASSWORD),
            params: config[PARAMS].take(),
        })
    }
}

fn mentions(text: &str, name: &str) -> bool {
    ["}", "|", ":-"].iter().any(|end| text.contains(&format!("${{{name}{end}")))
}
