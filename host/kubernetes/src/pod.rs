//! What a pod is given: mounts, variables, flags and annotations.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, ensure};
use penstock_spec::DirGrant;
use serde_json::{Value, json};

use crate::options::Options;
use crate::placement::check_name;

pub const SPEC_DIR: &str = "/penstock/spec";
pub const AGENT_DIR: &str = "/vault/secrets";
const CACHE_DIR: &str = "/penstock/cache";
const SECRETS_DIR: &str = "/penstock/secrets";
const DOCKER_DIR: &str = "/penstock/docker";
/// Read by the pod's group alone.
const SECRET_MODE: u32 = 0o440;

#[derive(Default)]
pub struct Pod {
    pub flags: Vec<String>,
    pub variables: Vec<(&'static str, String)>,
    pub annotations: BTreeMap<String, String>,
    pub needs_service_account_token: bool,
    whole_secrets: BTreeSet<String>,
    secret_keys: BTreeMap<String, BTreeSet<String>>,
    registry_secret: Option<String>,
    claims: Vec<Claim>,
}

struct Claim {
    dir: PathBuf,
    name: String,
    writable: bool,
}

impl Pod {
    pub fn new(options: &Options) -> anyhow::Result<Self> {
        let mut pod = Self::default();
        pod.variables.push(("PENSTOCK_CACHE_DIR", CACHE_DIR.into()));
        for name in &options.whole_secrets {
            check_name("--mount-secret", name)?;
            pod.whole_secrets.insert(name.clone());
        }
        if let Some(name) = &options.registry_secret {
            check_name("--registry-secret", name)?;
            pod.variables.push(("DOCKER_CONFIG", DOCKER_DIR.into()));
            pod.registry_secret = Some(name.clone());
        }
        for typed in &options.volumes {
            let (dir, name) = typed.rsplit_once('=').context("--volume takes DIR=CLAIM")?;
            check_name("the claim of --volume", name)?;
            let dir = PathBuf::from(dir);
            let overlaps = |other: &Path| dir.starts_with(other) || other.starts_with(&dir);
            ensure!(
                is_below(&dir, Path::new("/"))
                    && !["/penstock", AGENT_DIR].map(Path::new).into_iter().any(overlaps)
                    && !pod.claims.iter().any(|claim| overlaps(&claim.dir)),
                "--volume needs an absolute directory apart from /penstock, {AGENT_DIR} and other volumes"
            );
            pod.claims.push(Claim { dir, name: name.into(), writable: false });
        }
        Ok(pod)
    }

    /// Mounts one key of a Secret, and returns its path.
    pub fn secret_file(&mut self, what: &str, name: &str, key: &str) -> anyhow::Result<String> {
        check_name(&format!("the Secret of {what}"), name)?;
        ensure!(
            penstock_spec::is_secret_name(key) && key != "." && !key.starts_with(".."),
            "the key of {what} is not a Secret's key: use letters, digits, `-`, `_` and `.`"
        );
        self.secret_keys.entry(name.into()).or_default().insert(key.into());
        Ok(format!("{SECRETS_DIR}/{name}/{key}"))
    }

    pub fn needs_file(&self, what: &str, path: &Path) -> anyhow::Result<()> {
        let secrets = self.whole_secrets.iter().map(|name| Path::new(SECRETS_DIR).join(name));
        let mut dirs = secrets.chain(self.claims.iter().map(|claim| claim.dir.clone()));
        ensure!(
            dirs.any(|dir| is_below(path, &dir)),
            "{what} names a file that the pod will not have; keep it in a Secret, give \
             --mount-secret NAME, and write {SECRETS_DIR}/NAME/KEY"
        );
        Ok(())
    }

    /// An empty directory of the pod's own would lose records that were acknowledged.
    pub fn needs_directory(&mut self, grant: &DirGrant) -> anyhow::Result<()> {
        let dir = &grant.guest_path;
        let claim = self.claims.iter_mut().find(|claim| is_below(Path::new(dir), &claim.dir));
        let claim = claim.with_context(|| {
            format!(
                "the pod will not have the directory {dir}; write it as an absolute path, and give \
                 --volume DIR=CLAIM"
            )
        })?;
        claim.writable |= grant.writable;
        Ok(())
    }

    /// The pod's `volumes`, and the container's `volumeMounts`.
    pub fn volumes(&self, config_map: &str) -> (Vec<Value>, Vec<Value>) {
        let (mut volumes, mut mounts) = (Vec::new(), Vec::new());
        let mut add = |name: &str, dir: &str, writable: bool, kind: &str, source: Value| {
            volumes.push(json!({"name": name, kind: source}));
            mounts.push(json!({"name": name, "mountPath": dir, "readOnly": !writable}));
        };
        add("spec", SPEC_DIR, false, "configMap", json!({"name": config_map}));
        add("cache", CACHE_DIR, true, "emptyDir", json!({}));
        let names: BTreeSet<_> = self.whole_secrets.iter().chain(self.secret_keys.keys()).collect();
        for (index, name) in names.into_iter().enumerate() {
            let mut source = json!({"secretName": name, "defaultMode": SECRET_MODE});
            if let Some(keys) = self.secret_keys.get(name)
                && !self.whole_secrets.contains(name)
            {
                source["items"] = keys.iter().map(|key| json!({"key": key, "path": key})).collect();
            }
            let dir = format!("{SECRETS_DIR}/{name}");
            add(&format!("secret-{index}"), &dir, false, "secret", source);
        }
        if let Some(name) = &self.registry_secret {
            let items = json!([{"key": ".dockerconfigjson", "path": "config.json"}]);
            let source = json!({"secretName": name, "defaultMode": SECRET_MODE, "items": items});
            add("registry", DOCKER_DIR, false, "secret", source);
        }
        for (index, Claim { dir, name, writable }) in self.claims.iter().enumerate() {
            let (dir, source) = (dir.to_string_lossy(), json!({"claimName": name}));
            add(&format!("claim-{index}"), &dir, *writable, "persistentVolumeClaim", source);
        }
        (volumes, mounts)
    }
}

fn is_below(path: &Path, dir: &Path) -> bool {
    path.starts_with(dir) && !path.components().any(|part| part == Component::ParentDir)
}
