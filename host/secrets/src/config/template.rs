//! A config as the operator wrote it, brought into its schema's shape.

use std::collections::BTreeMap;
use std::sync::Arc;

use penstock_spec::{ConfigSchema, ConnectorSpec};
use serde_json::Value;

use super::reference::{Piece, pieces};
use super::scalars::each_scalar;
use crate::SecretsError;
use crate::secret::SecretJson;

#[derive(Clone, Copy, Debug, Default)]
pub struct ResolveOptions {
    /// A reference that nothing answers is an error in any field.
    pub strict: bool,
    pub ignore_unknown_fields: bool,
    /// An undeclared name is read from the environment. Only for a config that the operator wrote.
    pub environment_fallback: bool,
}

/// A config with its references still in place.
pub(crate) struct Template {
    pub(super) config: SecretJson,
    pub(super) schema: Arc<ConfigSchema>,
    pub(super) options: ResolveOptions,
    /// Each name that is referred to, and the first field that does so.
    pub uses: BTreeMap<String, String>,
}

impl Template {
    pub fn new(
        spec: &ConnectorSpec,
        schema: Arc<ConfigSchema>,
        options: ResolveOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Self, SecretsError> {
        let mut config = SecretJson(spec.config.clone().into());
        let unknown = schema.conform(&mut config.0);
        if !unknown.is_empty() && !options.ignore_unknown_fields {
            return Err(SecretsError::Config(unknown));
        }
        warnings.extend(unknown.iter().map(|fault| format!("dropped from the config: {fault}")));
        for (name, field) in schema.root().properties() {
            if field.is_sensitive()
                && spec.secrets.contains_key(name)
                && !refers_to(&config.0[name], name)
            {
                let typed = std::mem::replace(&mut config.0[name], format!("${{{name}}}").into());
                drop(SecretJson(typed));
            }
        }
        let mut uses = BTreeMap::new();
        each_scalar(&schema, &mut config.0, &mut |place, value| {
            for piece in pieces(value.as_str().unwrap_or_default()) {
                if let Piece::Reference(reference) = piece {
                    uses.entry(reference.name.to_owned()).or_insert_with(|| place.path.clone());
                }
            }
            Ok(())
        })?;
        Ok(Self { config, schema, options, uses })
    }

    pub fn schema(&self) -> &ConfigSchema {
        &self.schema
    }
}

/// `token: "Bearer ${token}"` uses the secret of its own name already.
fn refers_to(value: &Value, name: &str) -> bool {
    let is_it =
        |piece: &Piece| matches!(piece, Piece::Reference(reference) if reference.name == name);
    pieces(value.as_str().unwrap_or_default()).iter().any(is_it)
}
