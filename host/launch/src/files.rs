//! Reads the files that the operator names, never far past their limit.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::Context;
use penstock_sandbox::MAX_COMPONENT_BYTES;
use penstock_spec::{Config, MAX_DOCUMENT_BYTES, parse_document};

/// Reads one byte past the limit, so that the reader of the bytes can refuse them by name.
pub fn read_at_most(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read_or_explain(path: &Path, limit: usize) -> anyhow::Result<Vec<u8>> {
    read_at_most(path, limit).with_context(|| format!("cannot read {}", path.display()))
}

pub fn read_component(path: &Path) -> anyhow::Result<Vec<u8>> {
    read_or_explain(path, MAX_COMPONENT_BYTES)
}

/// The bytes of a file of settings, whose encoding is still to be told.
pub fn read_settings(path: &Path) -> anyhow::Result<Vec<u8>> {
    read_or_explain(path, MAX_DOCUMENT_BYTES)
}

/// YAML or JSON.
pub fn read_document(path: &Path) -> anyhow::Result<Config> {
    parse_document(&read_settings(path)?).with_context(|| path.display().to_string())
}
