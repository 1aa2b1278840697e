//! What all instances of a connector share.

use std::sync::{Arc, Weak};
use std::time::Duration;

use penstock_sandbox::{Connector, Fault, Limits};
use penstock_secrets::{Auditor, ConnectorSecrets, Looks, Resolved, Scrubber, with_files_read};
use penstock_spec::{ConnectorSpec, Grants};
use penstock_tls::TlsSettings;

use crate::tls_files::{Contents, Reader, TlsFiles};

/// Files that read the same this far apart are no longer being written.
const SETTLING_TIME: Duration = Duration::from_millis(250);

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
    pub tls_files: TlsFiles,
}

/// Bounds what a tenant's connector is given. It is asked at every opening, because a secret that
/// changes can change what the config names.
pub trait Confinement: Send + Sync {
    /// Refuses what is out of bounds, and ties directories to the bounds.
    fn confine(&self, grants: &mut Grants) -> Result<(), String>;

    /// Replaces each TLS file by its content, if it is within the bounds.
    fn read_tls_files(&self, tls: &mut TlsSettings) -> Result<(), String>;

    /// Ports of this machine that no grant covers.
    fn reserved_ports(&self) -> Vec<u16>;
}

impl Prepared {
    /// What an instance would be opened with now, and all that it would be granted.
    pub fn provision(&self, auditor: &Auditor) -> Result<(Resolved, Grants), Fault> {
        self.provision_with_tls_revision(auditor).map(|(resolved, grants, _)| (resolved, grants))
    }

    pub(crate) fn provision_with_tls_revision(
        &self,
        auditor: &Auditor,
    ) -> Result<(Resolved, Grants, u64), Fault> {
        // The config resolved once already, so this is a secret that was revoked or changed.
        let resolved = self.secrets.resolve(auditor);
        let mut resolved = resolved.map_err(|error| Fault::Unavailable(error.to_string()))?;
        let mut grants = self.spec.allow.clone();
        if self.config_grants {
            grants.net.extend(resolved.implied_grants.net.iter().cloned());
            grants.dirs.extend(resolved.implied_grants.dirs.iter().cloned());
        }
        if let Some(confinement) = &self.confinement {
            confinement.confine(&mut grants).map_err(Fault::BadConfig)?;
        }
        let (tls, revision) =
            self.tls_files.for_opening(resolved.tls, self).map_err(Fault::BadConfig)?;
        resolved.tls = tls;
        Ok((resolved, grants, revision))
    }

    /// From now on its instances are opened again when its TLS files are replaced.
    pub fn follow_tls_files(self: &Arc<Self>, mut looks: Looks) {
        let (prepared, mut revisions) = (Arc::downgrade(self), self.tls_files.revisions());
        tokio::spawn(async move {
            let following = async {
                loop {
                    looks.wait().await;
                    look_at_tls_files(&prepared).await;
                }
            };
            let dropped = async { while revisions.changed().await.is_ok() {} };
            tokio::select! {
                () = following => {}
                () = dropped => {}
            }
        });
    }
}

async fn look_at_tls_files(prepared: &Weak<Prepared>) {
    let changed = blocking(prepared, |prepared| prepared.tls_files.changed(prepared));
    let Some(seen) = changed.await.flatten() else { return };
    tokio::time::sleep(SETTLING_TIME).await;
    blocking(prepared, move |prepared| prepared.tls_files.confirm(&seen, prepared)).await;
}

async fn blocking<T: Send + 'static>(
    prepared: &Weak<Prepared>,
    work: impl FnOnce(&Prepared) -> T + Send + 'static,
) -> Option<T> {
    let prepared = prepared.upgrade()?;
    tokio::task::spawn_blocking(move || work(&prepared)).await.ok()
}

impl Reader for Prepared {
    fn read(&self, named: &TlsSettings) -> Contents {
        let mut tls = named.clone();
        let Some(confinement) = &self.confinement else { return Ok(with_files_read(tls)) };
        confinement.read_tls_files(&mut tls).map(|()| tls)
    }

    fn label(&self) -> String {
        match self.confinement {
            Some(_) => self.spec.id.to_string(),
            None => self.spec.id.name.clone(),
        }
    }

    fn scrubber(&self) -> Scrubber {
        self.secrets.scrubber()
    }
}
