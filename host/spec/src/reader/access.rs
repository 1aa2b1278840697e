//! `secrets` and `allow`. An unknown key is an error here: a misspelt `sealedTo` must not unseal.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use super::section::Section;
use crate::{
    DirGrant, Grants, NetGrant, SecretSource, SecretSpec, SpecError, is_secret_name,
    parse_document, scalar_text,
};

const MAX_SECRETS: usize = 1000;
const SHAPES: &str =
    "must be {env: VARIABLE}, {file: PATH}, {vault: PATH, key: KEY} or {path: PATH, key: KEY}";

pub(super) fn secrets(
    top: &mut Section,
    base_dir: &Path,
) -> Result<BTreeMap<String, SecretSpec>, SpecError> {
    let (all, entries) = top.entries("secrets")?;
    if entries.len() > MAX_SECRETS {
        return Err(top.error("secrets", format!("has more than {MAX_SECRETS} entries")));
    }
    let mut secrets = BTreeMap::new();
    for (name, value) in entries {
        if !is_secret_name(&name) {
            return Err(
                all.error(&name, "must be named with letters, digits, `_`, `-` and `.` alone")
            );
        }
        let secret = secret(&all, &name, value, base_dir)?;
        secrets.insert(name, secret);
    }
    Ok(secrets)
}

fn secret(
    all: &Section,
    name: &str,
    value: Value,
    base_dir: &Path,
) -> Result<SecretSpec, SpecError> {
    if let Some(text) = scalar_text(&value) {
        all.warn(
            name,
            match text.starts_with("${") {
                true => {
                    "is clear text and is not interpolated; for a variable, write {env: VARIABLE}"
                }
                false => {
                    "is in clear text; {env: VARIABLE} or {file: PATH} keeps it out of the spec"
                }
            },
        );
        return Ok(SecretSpec {
            source: SecretSource::ClearText(text.into()),
            sealed_to: Vec::new(),
        });
    }
    let Value::Object(mut shape) = value else { return Err(all.error(name, SHAPES)) };
    let sealing = shape.shift_remove_entry("sealedTo");
    let is_sealed = sealing.is_some();
    let sealed_to =
        net_grants(&mut all.section_of(name, sealing.into_iter().collect())?, "sealedTo")?;
    if is_sealed && sealed_to.is_empty() {
        return Err(all.error(name, "has an empty `sealedTo`; list where the value may be sent"));
    }
    let mut entry = all.section_of(name, shape.clone().into())?;
    let source = if let Some(variable) = entry.text("env")? {
        SecretSource::Env(variable)
    } else if let Some(path) = entry.text("file")? {
        SecretSource::File { path: base_dir.join(path), raw: entry.flag("raw")?.unwrap_or(false) }
    } else if let Some(path) = entry.text("vault")? {
        let key = entry.text("key")?.ok_or_else(|| entry.error("key", "is missing"))?;
        SecretSource::Vault { path, key }
    } else if let Some(path) = entry.text("path")? {
        // The KV version is asked of the server.
        entry.flag("kv2")?;
        let key = entry.text("key")?.ok_or_else(|| entry.error("key", "is missing"))?;
        SecretSource::Provider { path, key }
    } else {
        let only = shape.iter().next().filter(|(path, _)| shape.len() == 1 && entry.has(path));
        let short = only.and_then(|(path, key)| Some((path.clone(), scalar_text(key)?.into())));
        let (path, key) = short.ok_or_else(|| all.error(name, SHAPES))?;
        return Ok(SecretSpec { source: SecretSource::Provider { path, key }, sealed_to });
    };
    entry.take("sealedTo");
    entry.refuse_unknown_keys()?;
    Ok(SecretSpec { source, sealed_to })
}

/// Pulsar's own tools drop `allow`, so it may also travel inside `customRuntimeOptions`.
pub(super) fn grants(top: &mut Section, base_dir: &Path) -> Result<Grants, SpecError> {
    const OPTIONS: &str = "customRuntimeOptions";
    let mut grants = Grants::default();
    add_grants(top.section("allow")?, base_dir, &mut grants)?;
    let options = match top.take(OPTIONS) {
        Some(Value::String(text)) if text.trim_start().starts_with('{') => {
            parse_document(text.as_bytes())
                .map_err(|error| top.error(OPTIONS, format!("is not valid JSON: {error}")))?
                .into()
        }
        Some(Value::String(text)) => {
            if !text.trim().is_empty() {
                top.warn(OPTIONS, "is ignored: it is not a JSON object");
            }
            Value::Null
        }
        other => other.unwrap_or_default(),
    };
    let mut options = top.section_of(OPTIONS, options)?;
    add_grants(options.section("allow")?, base_dir, &mut grants)?;
    options.warn_of_unknown_keys();
    Ok(grants)
}

fn add_grants(mut allow: Section, base_dir: &Path, grants: &mut Grants) -> Result<(), SpecError> {
    grants.net.extend(net_grants(&mut allow, "net")?);
    for (key, writable) in [("read", false), ("write", true)] {
        grants
            .dirs
            .extend(allow.list(key)?.iter().map(|typed| DirGrant::new(typed, base_dir, writable)));
    }
    allow.refuse_unknown_keys()
}

fn net_grants(section: &mut Section, key: &'static str) -> Result<Vec<NetGrant>, SpecError> {
    let typed = section.list(key)?;
    let parse = |(index, typed): (usize, &String)| {
        typed.parse().map_err(|error| {
            section.error(&format!("{key}[{index}]"), format!("is wrong: {error}"))
        })
    };
    typed.iter().enumerate().map(parse).collect()
}
