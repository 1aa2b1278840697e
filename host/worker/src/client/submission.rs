//! The request that creates or updates a connector.

use std::path::Path;

use anyhow::{Context, anyhow};
use penstock_launch::files::read_component;
use penstock_launch::pulsar_admin::Description;
use penstock_spec::{Archive, Config, ConnectorId, scalar_text};
use serde_json::Value;

use super::form::Form;

/// The connector's path below its kind, and what to send there. A component's file is uploaded.
pub fn submission(
    description: &Description<'_>,
    mut document: Config,
    update_options: Option<Value>,
) -> anyhow::Result<(String, Form)> {
    let kind = description.kind;
    let text = |key| document.get(key).and_then(scalar_text).map(String::from);
    let part = |key, default: Option<&str>| {
        let name = text(key).or(default.map(String::from));
        let name = name.with_context(|| format!("name the {kind} with --name"))?;
        ConnectorId::check_part(&name).map_err(|rule| anyhow!("`{key}`: it {rule}"))?;
        anyhow::Ok(name)
    };
    let stem = description.file.and_then(Path::file_stem).and_then(|stem| stem.to_str());
    let path =
        [part("tenant", Some("public"))?, part("namespace", Some("default"))?, part("name", stem)?];

    let mut form = Form::default();
    let is_file = |typed: &String| !typed.contains("://") && typed.contains(['/', '.']);
    if let Some(file) = text("archive").filter(is_file) {
        Archive::refuse_java(&file)?;
        form.add("data", &read_component(&description.base_dir().join(file))?);
        document.remove("archive");
    }
    form.add(&format!("{kind}Config"), Value::Object(document).to_string().as_bytes());
    if let Some(options) = update_options {
        form.add("updateOptions", options.to_string().as_bytes());
    }
    Ok((path.join("/"), form))
}
