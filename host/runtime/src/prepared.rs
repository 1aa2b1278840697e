//! What all instances of a connector share.

use std::sync::Arc;

use penstock_sandbox::{Connector, Fault, Limits};
use penstock_secrets::{Auditor, ConnectorSecrets, Resolved};
use penstock_spec::{ConnectorSpec, Grants};
use penstock_tls::TlsSettings;

/// A connector whose component is loaded and whose secrets are resolved.
pub struct Prepared {
    pub spec: ConnectorSpec,
    pub connector: Connector,
    pub secrets: Arc<ConnectorSecrets>,
    /// Whether the endpoints and directories in its config are granted, as they are to a built-in.
    pub config_grants: bool,
    pub limits: Limits,
    /// How many crashes in a row, with no progress between them, are followed by a restart.
    pub max_restarts: u32,
    /// For a connector that the operator did not write.
    pub confinement: Option<Box<dyn Confinement>>,
}

/// Bounds what a tenant's connector is given. It is asked at every opening, because a secret that
/// changes can change what the config names.
pub trait Confinement: Send + Sync {
    /// Refuses what is out of bounds, and ties directories and TLS files to the bounds.
    fn confine(&self, grants: &mut Grants, tls: &mut TlsSettings) -> Result<(), String>;

    /// Ports of this machine that no grant covers.
    fn reserved_ports(&self) -> Vec<u16>;
}

impl Prepared {
    /// What an instance would be opened with now, and all that it would be granted.
    pub fn provision(&self, auditor: &Auditor) -> Result<(Resolved, Grants), Fault> {
        // The config resolved once already, so this is a secret that was revoked or changed.
        let resolved = self.secrets.resolve(auditor);
        let mut resolved = resolved.map_err(|error| Fault::Unavailable(error.to_string()))?;
        let mut grants = self.spec.allow.clone();
        if self.config_grants {
            grants.net.extend(resolved.implied_grants.net.iter().cloned());
            grants.dirs.extend(resolved.implied_grants.dirs.iter().cloned());
        }
        if let Some(confinement) = &self.confinement {
            confinement.confine(&mut grants, &mut resolved.tls).map_err(Fault::BadConfig)?;
        }
        Ok((resolved, grants))
    }
}
