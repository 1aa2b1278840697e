//! Fills in the references, once, and checks the result against the schema.

use penstock_spec::SpecError;
use serde_json::Value;

use super::reference::{Filter, Piece, Reference, pieces};
use super::scalars::{Place, each_scalar};
use super::template::Template;
use crate::sealed::Seal;
use crate::secret::{SecretBuffer, SecretJson};
use crate::{Secret, SecretsError};

const MAX_FILLED_BYTES: usize = 16 << 20;

/// What a name stands for.
pub(crate) enum Replacement<'a> {
    Value(&'a Secret),
    Sealed(&'a Seal),
}

struct Interpolation<'a, 'f> {
    lookup: &'a dyn Fn(&str) -> Option<Replacement<'f>>,
    strict: bool,
    warnings: &'a mut Vec<String>,
    filled_bytes: usize,
    /// The fields whose structure, keys included, came out of a secret.
    parsed: Vec<String>,
}

impl Template {
    pub fn fill<'f>(
        &self,
        lookup: &dyn Fn(&str) -> Option<Replacement<'f>>,
        warnings: &mut Vec<String>,
    ) -> Result<SecretJson, SecretsError> {
        let mut config = SecretJson(self.config.0.clone());
        let strict = self.options.strict;
        let mut run =
            Interpolation { lookup, strict, warnings, filled_bytes: 0, parsed: Vec::new() };
        each_scalar(&self.schema, &mut config.0, &mut |place, value| run.fill(place, value))?;
        let mut faults = self.schema.conform(&mut config.0);
        if self.options.ignore_unknown_fields {
            faults.clear();
        }
        faults.extend(self.schema.validate(&config.0));
        let mut faults: Vec<_> =
            faults.into_iter().map(|fault| run.without_secret_keys(fault)).collect();
        faults.dedup();
        if faults.is_empty() { Ok(config) } else { Err(SecretsError::Config(faults)) }
    }
}

impl Interpolation<'_, '_> {
    fn fill(&mut self, place: &Place, value: &mut Value) -> Result<(), SpecError> {
        let Value::String(typed) = value else { return Ok(()) };
        let pieces = pieces(typed);
        let mut filled = SecretBuffer::default();
        let mut is_json = false;
        for piece in &pieces {
            match piece {
                Piece::Text(text) => filled.push(text.as_bytes()),
                Piece::Reference(reference) => {
                    let text = self.text_of(reference, place, pieces.len() == 1)?;
                    is_json = text.is_some() && reference.filter == Some(Filter::Json);
                    filled.push(text.as_ref().map_or(reference.typed.as_bytes(), Secret::expose));
                }
            }
        }
        let filled = if is_json {
            self.parsed.push(place.path.clone());
            serde_json::from_slice(filled.bytes()).map_err(|_| {
                SpecError::field(&place.path, "uses `|json`, but the value is not JSON")
            })?
        } else {
            filled.into_string().into()
        };
        drop(SecretJson(std::mem::replace(value, filled)));
        Ok(())
    }

    /// Nothing, where the reference stays as it was typed.
    fn text_of(
        &mut self,
        reference: &Reference,
        place: &Place,
        is_whole: bool,
    ) -> Result<Option<Secret>, SpecError> {
        let refuse = |problem: String| Err(SpecError::field(&place.path, problem));
        let name = reference.name;
        let filter = match reference.filter {
            None => return refuse(
                "uses a filter other than `url`, `base64` or `json`; for literal text write `$${`"
                    .into(),
            ),
            Some(Filter::Json) if !is_whole => {
                return refuse("uses `|json`, which must be the whole value".into());
            }
            Some(filter) => filter,
        };
        if reference.fallback.is_some_and(|fallback| fallback.contains("${")) {
            return refuse("has a reference inside a fallback; references do not nest".into());
        }
        let text = match ((self.lookup)(name), reference.fallback) {
            (Some(Replacement::Value(value)), _) => filter.encode(value),
            (Some(Replacement::Sealed(seal)), _) => {
                let Some(placeholder) =
                    seal.placeholder(filter).filter(|_| place.field.tls_role().is_none())
                else {
                    return refuse(format!(
                        "cannot use `{name}`: a sealed secret works only as text in HTTP headers"
                    ));
                };
                if place.field.is_endpoint() {
                    self.warnings.push(format!(
                        "`{}` holds the sealed secret `{name}`, which is swapped in only in HTTP headers",
                        place.path
                    ));
                }
                placeholder.as_bytes().into()
            }
            (None, Some(fallback)) => filter.encode(&fallback.as_bytes().into()),
            (None, None) => {
                let problem = format!(
                    "refers to `{name}`, which is neither a declared secret nor otherwise set"
                );
                if self.strict || place.sensitive {
                    return refuse(format!(
                        "{problem}; declare it in `secrets`, or write `$${{` for literal text"
                    ));
                }
                self.warnings.push(format!("`{}` {problem}, so it stays as typed", place.path));
                return Ok(None);
            }
        };
        if text.text().is_none() {
            return refuse(format!(
                "needs text, but `{name}` is not UTF-8; write `${{{name}|base64}}`"
            ));
        }
        self.filled_bytes += text.expose().len();
        if self.filled_bytes > MAX_FILLED_BYTES {
            return refuse("takes the config's secrets over the limit of 16 MiB".into());
        }
        Ok(Some(text))
    }

    fn without_secret_keys(&self, fault: SpecError) -> SpecError {
        let SpecError::Field { field, .. } = &fault else { return fault };
        let is_above = |path: &&String| {
            field.strip_prefix(*path).is_some_and(|rest| rest.starts_with(['.', '[']))
        };
        match self.parsed.iter().find(is_above) {
            Some(path) => SpecError::field(
                path,
                "gets JSON from a secret that does not fit the connector's schema",
            ),
            None => fault,
        }
    }
}
