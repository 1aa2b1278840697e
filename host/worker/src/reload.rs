//! Reads the settings and their files again, when asked to and when they change.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use penstock_secrets::{AuditLog, Providers};
use tokio::sync::{Notify, watch};
use tokio::task::block_in_place;

use crate::login::Logins;
use crate::security::Security;
use crate::settings::{Settings, SettingsSource};

const LOOK_EVERY: Duration = Duration::from_secs(1);
const RETRY_EVERY: Duration = Duration::from_secs(5);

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
        // What was wrong the last time, and when that was.
        let mut failure = None::<(String, Instant)>;
        loop {
            let is_asked = tokio::time::timeout(LOOK_EVERY, asked.notified()).await.is_ok();
            block_in_place(|| {
                if is_asked {
                    self.audit.reopen();
                    self.providers.look_now();
                }
                let is_news = is_asked || self.source.has_changed();
                // A right that was revoked must not wait for another edit.
                if !is_news && failure.as_ref().is_none_or(|(_, at)| at.elapsed() < RETRY_EVERY) {
                    return;
                }
                let cause = self.reload().err().map(|error| format!("{error:#}"));
                match &cause {
                    None => tracing::info!("the settings were read again"),
                    Some(cause)
                        if is_news || failure.as_ref().is_some_and(|(known, _)| known != cause) =>
                    {
                        tracing::error!("{cause}");
                    }
                    Some(_) => {}
                }
                failure = cause.map(|cause| (cause, Instant::now()));
            });
        }
    }

    /// A slip in the worker's file does not keep a certificate from being renewed, nor the reverse.
    fn reload(&mut self) -> anyhow::Result<()> {
        let running = self.security.borrow().clone();
        let read = self.source.read().and_then(|mut settings| {
            settings.keep_fixed(&running.settings)?;
            let settings = Security::checked(settings, &self.own_paths)?;
            Ok((Logins::new(&settings)?, settings))
        });
        let (logins, settings, outcome) = match read {
            Ok((logins, settings)) => (Ok(logins), settings, Ok(())),
            Err(error) => (Logins::new(&running.settings), running.settings.clone(), Err(error)),
        };
        let tls = Security::read_tls(&settings);
        if let Ok(logins) = logins {
            if outcome.is_ok() {
                self.settings.send_replace(settings.clone());
            }
            let tls = tls.as_ref().unwrap_or(&running.tls).clone();
            self.security.send_replace(Security { settings, logins, tls }.into());
        }
        outcome.context("the new settings cannot be used, so the old ones stay")?;
        tls.map(drop).context("the new TLS settings cannot be used, so the old ones stay")
    }
}
