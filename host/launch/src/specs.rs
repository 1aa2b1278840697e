//! From what the operator typed to specs.

use std::io;
use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};
use penstock_registry::Reference;
use penstock_spec::{
    Archive, Config, ConnectorSpec, Input, MAX_DOCUMENT_BYTES, SecretSpec, full_topic_name,
    parse_document,
};

use crate::builtins::Builtins;
use crate::files::{read_at_most, read_document};

/// A spec, and the settings from `--config` that go over it once the connector's schema is known.
pub struct Request {
    pub spec: ConnectorSpec,
    pub overrides: Config,
}

/// The connectors of a command line, with the values of `--config`, `--secret` and `--topic`.
pub struct Arguments<'a> {
    pub connectors: &'a [String],
    pub config: Option<&'a str>,
    pub secrets: &'a [String],
    pub topics: &'a [String],
}

pub fn read(args: &Arguments<'_>, builtins: Builtins) -> anyhow::Result<Vec<Request>> {
    let overrides = args.config.map(|flag| read_config(flag, "--config"));
    let overrides = overrides.transpose()?.unwrap_or_default();
    ensure!(
        args.config.is_none() || args.connectors.len() == 1,
        "--config cannot tell which of several connectors is meant; give each a spec file"
    );
    let mut requests = Vec::new();
    for argument in args.connectors {
        let mut spec = from_argument(argument, builtins)?;
        for flag in args.secrets {
            let (name, secret) = SecretSpec::from_flag(flag)?;
            spec.secrets.insert(name, secret);
        }
        set_topics(&mut spec, args.topics)?;
        requests.push(Request { spec, overrides: overrides.clone() });
    }
    Ok(requests)
}

/// A component's file, a built-in's name, a reference or a spec file.
pub fn from_argument(argument: &str, builtins: Builtins) -> anyhow::Result<ConnectorSpec> {
    let path = Path::new(argument);
    let name = name_of_file(path);
    let named = |archive| Ok(ConnectorSpec::new(&name, archive));
    if builtins.iter().any(|builtin| builtin.name == argument) {
        return named(Archive::Builtin(argument.into()));
    }
    if argument.starts_with("oci://") {
        let reference: Reference = argument.parse()?;
        return Ok(ConnectorSpec::new(reference.name(), Archive::Oci(argument.into())));
    }
    if argument.starts_with("builtin://") {
        return named(Archive::parse(argument, Path::new(""))?);
    }
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if ["wasm", "jar", "nar"].iter().any(|known| extension == *known) {
        return named(Archive::File(path.into()));
    }
    let bytes = read_at_most(path, MAX_DOCUMENT_BYTES).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound if extension.is_empty() => {
            anyhow!(
                "`{argument}` is neither a file nor a built-in; {}",
                builtins.suggestion(argument)
            )
        }
        _ => anyhow!("cannot read {argument}: {error}"),
    })?;
    if bytes.starts_with(b"\0asm") {
        return named(Archive::File(path.into()));
    }
    let document = parse_document(&bytes).context(argument.to_owned())?;
    from_document(document, &name, path.parent().unwrap_or(Path::new("")), argument)
}

/// `origin` names the document in errors and warnings.
pub fn from_document(
    document: Config,
    default_name: &str,
    base_dir: &Path,
    origin: &str,
) -> anyhow::Result<ConnectorSpec> {
    let (spec, warnings) = ConnectorSpec::from_document(document, default_name, base_dir)
        .context(origin.to_owned())?;
    for warning in warnings {
        tracing::warn!("{origin}: {warning}");
    }
    Ok(spec)
}

/// A file's name may hold what a connector's name cannot.
pub fn name_of_file(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let stem = stem.split(['@', ':']).next().unwrap_or_default();
    let usable = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    let name: String = stem.chars().map(|c| if usable(c) { c } else { '_' }).collect();
    if name.trim_matches('.').is_empty() { "connector".into() } else { name }
}

/// A flag's JSON or YAML, or with `@` that of a file.
pub fn read_config(flag: &str, flag_name: &'static str) -> anyhow::Result<Config> {
    match flag.strip_prefix('@') {
        Some(path) => read_document(Path::new(path)),
        None => parse_document(flag.as_bytes()).context(flag_name),
    }
}

/// Sets both sides, because the kind is not known until the component is loaded.
fn set_topics(spec: &mut ConnectorSpec, topics: &[String]) -> anyhow::Result<()> {
    if let Some(topic) = topics.iter().find(|topic| full_topic_name(topic).is_none()) {
        bail!("--topic: `{topic}` is not a topic; write NAME or TENANT/NAMESPACE/NAME");
    }
    if let [first, ..] = topics {
        spec.source.topic = Some(first.clone());
        let input = |topic: &String| Input { topic: topic.clone(), ..Input::default() };
        spec.sink.inputs = topics.iter().map(input).collect();
    }
    Ok(())
}
