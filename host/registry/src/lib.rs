//! Components in OCI registries, in the CNCF's Wasm artifact layout.
//!
//! This speaks the protocol itself because `oci-client` lets its caller neither bound a manifest
//! nor keep a redirect or a token request off plain HTTP.

mod artifact;
mod cache;
mod credentials;
mod digest;
mod error;
mod login;
mod reference;
mod session;
mod transport;

use std::path::Path;

use bytesize::ByteSize;

pub use crate::artifact::Component;
use crate::cache::Cache;
pub use crate::digest::Digest;
pub use crate::error::RegistryError;
use crate::error::{Result, fail};
pub use crate::reference::Reference;
use crate::session::{Access, Session};

pub struct Pulled {
    pub component: Vec<u8>,
    /// The reference, with the digest of what was pulled.
    pub pinned: Reference,
}

/// Returns the reference with the digest of what was pushed.
pub async fn push(reference: &Reference, component: Component<'_>) -> Result<Reference> {
    let (config, manifest) = component.documents();
    let mut session = Session::open(reference, Access::Push).await?;
    session.put_blob(component.bytes).await?;
    session.put_blob(&config).await?;
    session.put_manifest(&manifest).await?;
    Ok(reference.pinned(Digest::of(&manifest)))
}

/// Checks everything against its digest. What `cache_dir` holds is not fetched, so a pinned
/// reference that was pulled before needs no registry, and no login.
pub async fn pull(
    reference: &Reference,
    max_bytes: usize,
    cache_dir: Option<&Path>,
) -> Result<Pulled> {
    let (cache, mut session) = (Cache(cache_dir), None);
    let manifest = match reference.digest().and_then(|digest| cache.get(digest)) {
        Some(manifest) => manifest,
        None => session.insert(Session::open(reference, Access::Pull).await?).manifest().await?,
    };
    let digest = match reference.digest() {
        Some(pin) => pin.verify(&manifest, "manifest").map(|()| pin.clone())?,
        None => Digest::of(&manifest),
    };
    let (layer, size) = artifact::wasm_layer(&manifest)?;
    if size > max_bytes as u64 {
        let (size, limit) = (ByteSize(size), ByteSize(max_bytes as u64));
        return fail(format!("it is {size}, over the limit of {limit} for a component"));
    }
    let component = match cache.get(&layer) {
        Some(component) => component,
        None => {
            let mut session = match session {
                Some(session) => session,
                None => Session::open(reference, Access::Pull).await?,
            };
            let component = session.blob(&layer, size as usize).await?;
            layer.verify(&component, "component")?;
            cache.put(&layer, &component);
            component
        }
    };
    cache.put(&digest, &manifest);
    Ok(Pulled { component, pinned: reference.pinned(digest) })
}
