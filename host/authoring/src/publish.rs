//! Publishes a component in a registry, once it is known to be a connector.

use std::path::Path;

use anyhow::{Context, anyhow};
use penstock_launch::Loader;
use penstock_launch::files::read_component;
use penstock_registry::{Component, Reference};
use penstock_sandbox::Descriptor;

#[derive(Debug, thiserror::Error)]
pub enum PublishError {
    /// The file or the reference cannot be used, and nothing was sent.
    #[error(transparent)]
    Input(#[from] anyhow::Error),
    #[error(transparent)]
    Registry(anyhow::Error),
}

/// Returns the reference with its digest.
pub async fn publish(
    loader: &Loader,
    file: &Path,
    reference: &Reference,
) -> Result<Reference, PublishError> {
    if reference.digest().is_some() {
        return Err(anyhow!("push to a tag, with no digest; the digest is printed after").into());
    }
    let (bytes, shown) = (read_component(file)?, file.display().to_string());
    let connector = loader.compile(&shown, &*bytes).await?.connector;
    let Descriptor { name, version, summary, .. } = connector.descriptor();
    // Not the present time, so that pushing a file again gives the same digest.
    let created = file.metadata().and_then(|about| about.modified()).context(shown)?;
    let (imports, exports) = (connector.imports(), connector.exports());
    let component = Component { bytes: &bytes, name, version, summary, created, imports, exports };
    let pinned = penstock_registry::push(reference, component).await;
    pinned.with_context(|| format!("cannot push to {reference}")).map_err(PublishError::Registry)
}
