//! What can be told of a config with no secret fetched.

use std::sync::Arc;

use penstock_spec::{ConfigSchema, ConnectorSpec, scalar_text};
use serde_json::Value;

use super::redact::redact;
use super::reference::{Piece, pieces};
use super::scalars::each_scalar;
use super::template::Template;
use crate::{REDACTED, ResolveOptions, SecretsError};

pub struct UnresolvedConfig {
    /// With its references unfilled. It means the same as the spec's if `credentials` is empty.
    pub config: Value,
    /// The fields into which a credential was typed. `config` has them redacted.
    pub credentials: Vec<String>,
    /// Each field that refers to an undeclared name with no fallback, and that name.
    pub undeclared: Vec<(String, String)>,
    pub warnings: Vec<String>,
}

impl UnresolvedConfig {
    pub fn new(
        spec: &ConnectorSpec,
        schema: Arc<ConfigSchema>,
        options: ResolveOptions,
    ) -> Result<Self, SecretsError> {
        let (mut credentials, mut undeclared, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        let template = Template::new(spec, schema, options, &mut warnings)?;
        let mut config = template.config.0.clone();
        each_scalar(&template.schema, &mut config, &mut |place, value| {
            let typed = scalar_text(value).filter(|_| !value.is_boolean()).unwrap_or_default();
            for piece in pieces(&typed) {
                if let Piece::Reference(reference) = piece
                    && reference.fallback.is_none()
                    && !spec.secrets.contains_key(reference.name)
                {
                    undeclared.push((place.path.clone(), reference.name.to_owned()));
                }
            }
            let shown = redact(&typed, place.sensitive, &mut Vec::new());
            // An escaped reference is shown differently too, with nothing hidden.
            if shown != typed && shown.contains(REDACTED) {
                credentials.push(place.path.clone());
                *value = shown.into();
            }
            Ok(())
        })?;
        Ok(Self { config, credentials, undeclared, warnings })
    }
}
