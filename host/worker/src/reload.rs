//! Reads the settings and their files again, when asked to and when they change.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use penstock_secrets::{AuditLog, Providers};
use tokio::sync::{Notify, watch};
use tokio::task::block_in_place;

use crate::security::Security;
use crate::settings::{Settings, SettingsSource};

const LOOK_EVERY: Duration = Duration::from_secs(1);

pub struct Reloader {
    pub source: SettingsSource,
    pub own_paths: Vec<PathBuf>,
    pub security: watch::Sender<Arc<Security>>,
    pub settings: watch::Sender<Arc<Settings>>,
    pub audit: AuditLog,
    pub providers: Providers,
}

impl Reloader {
    pub async fn run(mut self, asked: Arc<Notify>) {
        loop {
            let is_asked = tokio::time::timeout(LOOK_EVERY, asked.notified()).await.is_ok();
            block_in_place(|| {
                if is_asked {
                    self.audit.reopen();
                    self.providers.look_now();
                }
                if is_asked || self.source.has_changed() {
                    self.reload();
                }
            });
        }
    }

    fn reload(&mut self) {
        let running = self.settings.borrow().clone();
        let read = self.source.read().and_then(|mut settings| {
            settings.keep_fixed(&running)?;
            Security::new(settings, &self.own_paths)
        });
        match read {
            Ok(security) => {
                self.settings.send_replace(security.settings.clone());
                self.security.send_replace(security.into());
                tracing::info!("the settings were read again");
            }
            Err(error) => {
                // A slip in the worker's file must not keep a certificate from being renewed.
                if let Ok(security) = Security::read_files(running) {
                    self.security.send_replace(security.into());
                }
                tracing::error!("the new settings cannot be used, so the old ones stay: {error:#}");
            }
        }
    }
}
