//! Which component a spec names.

use std::path::{Path, PathBuf};

use super::section::Section;
use crate::{Archive, SpecError};

impl Archive {
    /// Reads a path, a built-in's name, or a `builtin://`, `file://` or `oci://` URL.
    pub fn parse(typed: &str, base_dir: &Path) -> Result<Self, SpecError> {
        let refuse = |problem: &str| Err(SpecError::field("archive", problem));
        let extension = typed.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
        match typed.split_once("://") {
            Some(("builtin", name)) => Ok(Self::Builtin(name.into())),
            Some(("oci", _)) => Ok(Self::Oci(typed.into())),
            _ if matches!(extension.as_deref(), Some("jar" | "nar")) => refuse(
                "is a Java archive (JAR or NAR), which cannot run here: Penstock has no JVM and \
                 runs only WebAssembly components. Name a `.wasm` file, or a built-in as `builtin://NAME`",
            ),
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
