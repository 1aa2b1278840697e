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
    pub tls: Option<Server>,
}

impl Security {
    /// `own_paths` are the worker's files that the settings do not name.
    pub fn new(settings: Settings, own_paths: &[PathBuf]) -> anyhow::Result<Self> {
        settings.check(own_paths)?;
        Packages::new(&settings)?;
        Self::read_files(settings.into())
    }

    /// For settings that were checked before.
    pub fn read_files(settings: Arc<Settings>) -> anyhow::Result<Self> {
        let logins = Logins::new(&settings)?;
        let tls = settings.tls()?.map(|tls| tls.load()).transpose();
        Ok(Self { logins, tls: tls.context("cannot serve HTTPS")?, settings })
    }
}
