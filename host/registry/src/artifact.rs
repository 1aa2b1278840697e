//! The CNCF's Wasm OCI artifact layout: an image manifest, a Wasm config and one layer.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::Deserialize;
use serde_json::{Value, json};

use crate::Digest;
use crate::error::{Result, fail};

pub const MANIFEST_TYPE: &str = "application/vnd.oci.image.manifest.v1+json";
const CONFIG_TYPE: &str = "application/vnd.wasm.config.v0+json";
const LAYER_TYPE: &str = "application/wasm";
/// The end of the year 9999, past which RFC 3339 has no way to write a time.
const LAST_TIME: Duration = Duration::from_secs(253_402_300_799);

/// A component, and what a registry shows of it.
pub struct Component<'a> {
    pub bytes: &'a [u8],
    pub name: &'a str,
    pub version: &'a str,
    pub summary: &'a str,
    pub created: SystemTime,
    pub imports: Vec<String>,
    pub exports: Vec<String>,
}

impl Component<'_> {
    /// The config and the manifest.
    pub(crate) fn documents(&self) -> (Vec<u8>, Vec<u8>) {
        let created = self.created.clamp(UNIX_EPOCH, UNIX_EPOCH + LAST_TIME);
        let layer = descriptor(LAYER_TYPE, self.bytes);
        let config = json!({
            "created": humantime::format_rfc3339_seconds(created).to_string(),
            "architecture": "wasm",
            "os": "wasip2",
            "layerDigests": [layer["digest"]],
            "component": { "exports": self.exports, "imports": self.imports },
        });
        let config = config.to_string().into_bytes();
        let manifest = json!({
            "schemaVersion": 2,
            "mediaType": MANIFEST_TYPE,
            "config": descriptor(CONFIG_TYPE, &config),
            "layers": [layer],
            "annotations": {
                "org.opencontainers.image.title": self.name,
                "org.opencontainers.image.version": self.version,
                "org.opencontainers.image.description": self.summary,
            },
        });
        (config, manifest.to_string().into_bytes())
    }
}

fn descriptor(media_type: &str, bytes: &[u8]) -> Value {
    json!({ "mediaType": media_type, "digest": Digest::of(bytes).to_string(), "size": bytes.len() })
}

#[derive(Deserialize)]
struct Manifest {
    #[serde(default)]
    layers: Vec<Layer>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Layer {
    media_type: String,
    digest: String,
    size: u64,
}

/// The digest and the size of the component. Other layers, such as a licence, are left alone.
pub fn wasm_layer(manifest: &[u8]) -> Result<(Digest, u64)> {
    let Ok(Manifest { mut layers }) = serde_json::from_slice(manifest) else {
        return fail("the registry's answer is not an OCI manifest");
    };
    layers.retain(|layer| layer.media_type == LAYER_TYPE);
    let [layer] = &layers[..] else {
        return fail(format!(
            "it is not a Wasm artifact, which has one layer of type {LAYER_TYPE}; a container \
             image cannot run here"
        ));
    };
    match Digest::parse(&layer.digest) {
        Some(digest) => Ok((digest, layer.size)),
        None => fail("its manifest names the component by a digest that is not SHA-256"),
    }
}
