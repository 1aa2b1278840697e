//! Which component a spec names.

use std::path::{Path, PathBuf};

use super::section::Section;
use crate::{Archive, SpecError};

/// The connectors of Pulsar's that a built-in of the same name replaces, as their archives spell it.
const REPLACED: [&str; 15] = [
    "canal",
    "cassandra",
    "data-generator",
    "debezium-mysql",
    "debezium-postgres",
    "elastic-search",
    "file",
    "http",
    "influxdb",
    "jdbc-mariadb",
    "jdbc-postgres",
    "kafka",
    "rabbitmq",
    "redis",
    "solr",
];

impl Archive {
    /// Reads a path, a built-in's name, or a `builtin://`, `file://` or `oci://` URL.
    pub fn parse(typed: &str, base_dir: &Path) -> Result<Self, SpecError> {
        let refuse = |problem: &str| Err(SpecError::field("archive", problem));
        Self::refuse_java(typed)?;
        match typed.split_once("://") {
            Some(("builtin", name)) => Ok(Self::Builtin(name.into())),
            Some(("oci", _)) => Ok(Self::Oci(typed.into())),
            Some(("file", path)) => {
                let decoded = url::Url::parse(typed).ok().and_then(|url| url.to_file_path().ok());
                Ok(Self::File(base_dir.join(decoded.unwrap_or_else(|| PathBuf::from(path)))))
            }
            Some(_) => {
                refuse("is a URL that is not fetched; download the component and name the file")
            }
            None if typed.contains(['/', '.']) => Ok(Self::File(base_dir.join(typed))),
            None => Ok(Self::Builtin(typed.into())),
        }
    }

    /// Refuses a path or URL that names a JAR or a NAR, and names the built-in that replaces it.
    pub fn refuse_java(typed: &str) -> Result<(), SpecError> {
        let file = typed.rsplit('/').next().unwrap_or(typed).to_ascii_lowercase();
        let is_file = !typed.starts_with("builtin://") && !typed.starts_with("oci://");
        let Some((stem, "jar" | "nar")) = file.rsplit_once('.').filter(|_| is_file) else {
            return Ok(());
        };
        let is_version = |word: &&str| word.starts_with(|c: char| c.is_ascii_digit());
        let words = stem.strip_prefix("pulsar-io-").unwrap_or_default().split('-');
        let name = words.take_while(|word| !is_version(word)).collect::<Vec<_>>().join("-");
        let advice = match REPLACED.contains(&name.as_str()) {
            true => format!("A built-in replaces it: write `builtin://{name}`"),
            false => "Name a `.wasm` file, or a built-in as `builtin://NAME`".into(),
        };
        Err(SpecError::field(
            "archive",
            format!(
                "is a Java archive (JAR or NAR), which cannot run here: Penstock has no JVM and \
                 runs only WebAssembly components. {advice}"
            ),
        ))
    }
}

pub(super) fn read(top: &mut Section, base_dir: &Path) -> Result<Archive, SpecError> {
    let builtin = top.text("sinkType")?.or(top.text("sourceType")?).map(Archive::Builtin);
    let archive = top.text("archive")?.map(|typed| Archive::parse(&typed, base_dir)).transpose()?;
    match (archive, builtin) {
        (Some(archive), Some(builtin)) if archive != builtin => Err(top
            .error("archive", "and the sink or source type name different connectors; remove one")),
        (Some(archive), _) | (None, Some(archive)) => Ok(archive),
        (None, None) => Err(top.error(
            "archive",
            "is missing: name a `.wasm` file, or a built-in as in `archive: builtin://file-sink`",
        )),
    }
}
