//! The TLS config for the next connection, from the files as they are now.

use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, Mutex};

use penstock_tls::{Material, TlsError, TlsSettings};
use tokio_rustls::TlsConnector;

use crate::sync::lock;

/// Differs once a file is written or replaced. `None` while it cannot be found.
type Version = Option<(u64, u64, i64, i64)>;

pub struct Tls {
    settings: TlsSettings,
    loaded: Mutex<(Vec<Version>, TlsConnector)>,
}

impl Tls {
    pub fn new(settings: &TlsSettings) -> Result<Self, TlsError> {
        let loaded = (versions(settings), Arc::new(settings.client_config()?).into());
        Ok(Self { settings: settings.clone(), loaded: Mutex::new(loaded) })
    }

    /// A certificate and its key are seldom replaced at the same instant, so files that cannot be
    /// used leave the earlier ones in force.
    pub fn connector(&self) -> TlsConnector {
        let (known, connector) = &mut *lock(&self.loaded);
        let now = versions(&self.settings);
        if now != *known {
            *known = now;
            match self.settings.client_config() {
                Ok(config) => {
                    *connector = Arc::new(config).into();
                    tracing::info!(
                        "the TLS files for the broker have changed, and were read again"
                    );
                }
                Err(error) => {
                    tracing::warn!("TLS to the broker goes on with the earlier files: {error}");
                }
            }
        }
        connector.clone()
    }
}

fn versions(settings: &TlsSettings) -> Vec<Version> {
    let TlsSettings { trust_store, key_store, certificate, key, .. } = settings;
    let version = |material: &Option<Material>| {
        let Some(Material::File(path)) = material else { return None };
        let file = std::fs::metadata(path).ok()?;
        Some((file.ino(), file.size(), file.ctime(), file.ctime_nsec()))
    };
    [trust_store, key_store, certificate, key].map(version).into()
}
