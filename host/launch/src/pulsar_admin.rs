//! A connector as `pulsar-admin`'s flags describe it: a file, with flags over its keys.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use penstock_spec::{Config, Kind, parse_document};
use serde_json::{Value, json};

use crate::files::read_document;
use crate::specs::{self, Request};

/// How a flag's text becomes a spec's value.
#[derive(Clone, Copy)]
pub enum Shape {
    Text,
    CommaList,
    Json,
}

/// A flag that sets one key. Its value stays text, so that the spec's reader judges it as a file's.
pub struct Setting<'a> {
    /// Its name, with `_` for `-`.
    pub flag: &'static str,
    /// With a dot between a section and its key.
    pub key: &'static str,
    pub shape: Shape,
    pub typed: &'a str,
}

pub struct Description<'a> {
    pub kind: Kind,
    pub file: Option<&'a Path>,
    pub builtin: Option<&'a str>,
    pub archive: Option<&'a str>,
    /// The connector's settings, in place of the file's.
    pub config: Option<&'a str>,
    pub settings: Vec<Setting<'a>>,
}

impl Description<'_> {
    /// The file with the flags over it, as a worker takes it.
    pub fn document(&self) -> anyhow::Result<Config> {
        let mut document = self.without_config()?;
        document.extend(self.config()?.map(|config| ("configs".into(), config.into())));
        Ok(document)
    }

    /// For a local run, which may name one of Pulsar's secrets providers by its class.
    pub fn request(&self, secrets_provider: Option<&str>) -> anyhow::Result<Request> {
        let (kind, mut document) = (self.kind, self.without_config()?);
        let origin = self.file.map_or("localrun".into(), |file| file.display().to_string());
        ensure!(
            self.file.is_some() || document.contains_key("archive"),
            "name the {kind} with --archive, --{kind}-type or --{kind}-config-file"
        );
        let overrides = self.config()?;
        if overrides.is_some() {
            document.remove("configs");
        }
        if let Some(class) = secrets_provider {
            apply_secrets_provider(class, &mut document)?;
        }

        let archive = document.get("archive").and_then(Value::as_str).map(Path::new);
        let name = self.file.or(archive).and_then(Path::file_stem).unwrap_or_default();
        let name = name.to_string_lossy().into_owned();
        let mut spec = specs::from_document(document, &name, self.base_dir(), &origin)?;
        if let Some(other) = spec.kind.replace(kind).filter(|found| *found != kind) {
            bail!("{origin} describes a {other}: run it with `{other}s localrun`");
        }
        Ok(Request { spec, overrides: overrides.unwrap_or_default() })
    }

    /// Where the relative paths of the document start.
    pub fn base_dir(&self) -> &Path {
        self.file.and_then(Path::parent).unwrap_or(Path::new(""))
    }

    fn config(&self) -> anyhow::Result<Option<Config>> {
        let config = self.config.map(|json| parse_document(json.as_bytes())).transpose();
        config.with_context(|| format!("--{}-config", self.kind))
    }

    fn without_config(&self) -> anyhow::Result<Config> {
        let mut document = self.file.map(read_document).transpose()?.unwrap_or_default();
        let builtin = self.builtin.map(|name| format!("builtin://{name}"));
        if let Some(archive) = builtin.or(self.archive.map(from_working_directory).transpose()?) {
            document.remove(&format!("{}Type", self.kind));
            document.insert("archive".into(), archive.into());
        }
        for setting in &self.settings {
            apply(setting, &mut document)?;
        }
        Ok(document)
    }
}

/// A path in a flag starts from the working directory, although the spec's start from the spec.
fn from_working_directory(archive: &str) -> anyhow::Result<String> {
    if archive.contains("://") || !archive.contains(['/', '.']) {
        return Ok(archive.into());
    }
    Ok(std::path::absolute(archive).context("--archive")?.to_string_lossy().into_owned())
}

fn apply(setting: &Setting<'_>, document: &mut Config) -> anyhow::Result<()> {
    let &Setting { flag, key, shape, typed } = setting;
    let value = match shape {
        Shape::Text => typed.into(),
        Shape::CommaList => typed.split(',').map(str::trim).collect(),
        Shape::Json => parse_document(typed.as_bytes())
            .context(format!("--{}", flag.replace('_', "-")))?
            .into(),
    };
    match key.split_once('.') {
        Some((section, key)) => match document.get_mut(section) {
            Some(Value::Object(section)) => section.insert(key.into(), value),
            _ => document.insert(section.into(), json!({ key: value })),
        },
        None => document.insert(key.into(), value),
    };
    Ok(())
}

fn apply_secrets_provider(class: &str, document: &mut Config) -> anyhow::Result<()> {
    match class.rsplit('.').next() {
        Some("ClearTextSecretsProvider") => {}
        Some("EnvironmentBasedSecretsProvider") => {
            // It reads the variable that has the secret's name, whatever text the entry holds.
            let secrets = document.get_mut("secrets").and_then(Value::as_object_mut);
            for (name, entry) in
                secrets.into_iter().flatten().filter(|(_, entry)| !entry.is_object())
            {
                *entry = json!({ "env": name });
            }
        }
        _ => bail!(
            "--secrets-provider-classname: Java classes cannot be loaded; use --secrets-provider \
             with env, file, vault or exec:PROGRAM"
        ),
    }
    Ok(())
}
