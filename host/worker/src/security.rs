//! One version of the settings, with the keys and certificates that they name. A request is checked
//! against one version, so that it never meets one's logins with another's roles.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Context;
use penstock_tls::Server;

use crate::login::Logins;
use crate::packages::Packages;
use crate::settings::Settings;

pub struct Security {
    pub settings: Arc<Settings>,
    pub logins: Logins,
    /// Where there is a port for HTTPS.
    pub tls: Option<Arc<Server>>,
}

impl Security {
    /// `own_paths` are the worker's files that the settings do not name.
    pub fn new(settings: Settings, own_paths: &[PathBuf]) -> anyhow::Result<Self> {
        let settings = Self::checked(settings, own_paths)?;
        Ok(Self { logins: Logins::new(&settings)?, tls: Self::read_tls(&settings)?, settings })
    }

    pub fn checked(settings: Settings, own_paths: &[PathBuf]) -> anyhow::Result<Arc<Settings>> {
        settings.check(own_paths)?;
        Packages::new(&settings)?;
        Ok(settings.into())
    }

    pub fn read_tls(settings: &Settings) -> anyhow::Result<Option<Arc<Server>>> {
        let tls = settings.tls()?.map(|tls| tls.load().map(Arc::new)).transpose();
        tls.context("cannot serve HTTPS")
    }
}
