//! Networks, directories and TLS files.

use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex};

use penstock_runtime::Confinement;
use penstock_secrets::{Scrubber, read_beneath};
use penstock_spec::{DirGrant, Grants, NetPolicy};
use penstock_tls::{Material, TlsSettings};
use tokio::sync::watch;

use crate::lock;
use crate::settings::{Settings, Tenant};

pub struct Bounds {
    pub tenant: String,
    /// Each opening is held to the latest.
    pub settings: watch::Receiver<Arc<Settings>>,
    pub reserved_ports: Vec<u16>,
    /// The grants that were typed in the clear. Any other came out of a secret, and is not quoted.
    pub typed: Grants,
    pub scrubber: Scrubber,
    pub given: Arc<Mutex<Given>>,
}

/// What a connector was given at its last opening.
#[derive(Default)]
pub struct Given {
    grants: Grants,
    /// The directories that its TLS files were read beneath.
    tls_roots: Vec<PathBuf>,
}

impl Given {
    pub fn is_within(&self, policy: &Tenant) -> bool {
        let allowed = NetPolicy::new(policy.allow.net.clone());
        let has_its_root = |grant: &DirGrant| {
            dir_roots(policy, grant.writable).any(|root| grant.beneath.as_ref() == Some(root))
        };
        self.grants.net.iter().all(|grant| allowed.covers(grant))
            && self.grants.dirs.iter().all(has_its_root)
            && self.tls_roots.iter().all(|used| tls_roots(policy).any(|root| root == used))
    }
}

fn dir_roots(policy: &Tenant, writable: bool) -> impl Iterator<Item = &PathBuf> {
    policy.allow.write.iter().chain(policy.allow.read.iter().filter(move |_| !writable))
}

fn tls_roots(policy: &Tenant) -> impl Iterator<Item = &PathBuf> {
    policy.allow.read.iter().chain(&policy.allow.write).chain(&policy.secrets.directory)
}

impl Confinement for Bounds {
    fn confine(&self, grants: &mut Grants) -> Result<(), String> {
        // Locked first, so that a check against newer settings sees what these have allowed.
        let mut given = lock(&self.given);
        let settings = self.settings.borrow().clone();
        let policy = settings.tenant(&self.tenant);
        let allowed = NetPolicy::new(policy.allow.net.clone());
        if let Some(grant) = grants.net.iter().find(|grant| !allowed.covers(grant)) {
            let typed = self.typed.net.contains(grant).then(|| grant.to_string());
            return Err(self.refusal("reach", typed, "net"));
        }
        grants.dirs.iter_mut().try_for_each(|grant| self.tie_directory(grant, policy))?;
        given.grants = grants.clone();
        Ok(())
    }

    fn read_tls_files(&self, tls: &mut TlsSettings) -> Result<(), String> {
        let settings = self.settings.borrow().clone();
        let policy = settings.tenant(&self.tenant);
        let TlsSettings { trust_store, key_store, certificate, key, .. } = tls;
        let mut tls_roots = Vec::new();
        for material in [trust_store, key_store, certificate, key].into_iter().flatten() {
            tls_roots.extend(self.read_material(material, policy)?);
        }
        lock(&self.given).tls_roots = tls_roots;
        Ok(())
    }

    fn reserved_ports(&self) -> Vec<u16> {
        self.reserved_ports.clone()
    }
}

impl Bounds {
    fn tie_directory(&self, grant: &mut DirGrant, policy: &Tenant) -> Result<(), String> {
        let Some(root) = root_of(&grant.host_path, dir_roots(policy, grant.writable)) else {
            let typed = self.typed.dirs.contains(grant).then(|| grant.guest_path.clone());
            let access = if grant.writable { "write" } else { "read" };
            return Err(self.refusal(access, typed, access));
        };
        grant.beneath = Some(root.clone());
        Ok(())
    }

    /// The host reads these on the connector's behalf, so they need no grant, but only the policy.
    /// Gives the directory that allows it.
    fn read_material(
        &self,
        material: &mut Material,
        policy: &Tenant,
    ) -> Result<Option<PathBuf>, String> {
        let Material::File(path) = material else { return Ok(None) };
        let shown = self.scrubber.scrub(&path.to_string_lossy());
        let root = root_of(path, tls_roots(policy));
        let root = root.ok_or_else(|| self.refusal("read", Some(shown.clone()), "read"))?;
        let content =
            read_beneath(root, path).map_err(|error| format!("{shown} cannot be read: {error}"))?;
        *material = Material::Read(shown.into(), content.expose().to_vec().into());
        Ok(Some(root.clone()))
    }

    fn refusal(&self, verb: &str, target: Option<String>, key: &str) -> String {
        let tenant = &self.tenant;
        let target =
            target.unwrap_or_else(|| "the place that a secret or a sensitive setting names".into());
        let flag =
            if tenant == "public" { format!(", or with --allow-{key}") } else { String::new() };
        format!(
            "the tenant `{tenant}` may not {verb} {target}; the operator can allow it under \
             `tenants.{tenant}.allow.{key}`{flag}"
        )
    }
}

/// By the path's spelling alone. Links are dealt with when it is opened beneath the root.
pub fn root_of<'a>(
    path: &Path,
    mut roots: impl Iterator<Item = &'a PathBuf>,
) -> Option<&'a PathBuf> {
    let descends = |rest: &Path| rest.components().all(|part| matches!(part, Component::Normal(_)));
    roots.find(|root| path.strip_prefix(root).is_ok_and(descends))
}
