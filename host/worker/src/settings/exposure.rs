//! Refuses a policy that would hand a tenant the worker's files, or another tenant's secrets.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};

use super::Settings;

/// They show the worker's environment and memory, or its service account's token.
const SYSTEM: [&str; 4] = ["/proc", "/sys", "/dev/fd", "/var/run/secrets/kubernetes.io"];

pub fn check(settings: &Settings, own_paths: &[PathBuf]) -> anyhow::Result<()> {
    let own: Vec<_> = (own_paths.iter().chain(&settings.encryption_key_file).cloned())
        .chain(settings.login_files())
        .chain(SYSTEM.map(PathBuf::from))
        .collect();

    for (name, tenant) in &settings.tenants {
        let read = tenant.allow.read.iter().map(|dir| ("allow.read", dir));
        let write = tenant.allow.write.iter().map(|dir| ("allow.write", dir));
        let secrets = tenant.secrets.directory.iter().map(|dir| ("secrets.directory", dir));
        for (key, dir) in read.chain(write).chain(secrets) {
            let setting = format!("`tenants.{name}.{key}` names {}", dir.display());
            let real =
                dir.canonicalize().with_context(|| format!("{setting}, which cannot be opened"))?;
            ensure!(real.is_dir(), "{setting}, which is not a directory");
            if let Some(path) = own.iter().find(|path| overlap(&real, path)) {
                bail!(
                    "{setting}, which overlaps the worker's own {}; name another directory",
                    path.display()
                );
            }
            let holds_secrets = |(other, tenant): &(&String, &super::Tenant)| {
                *other != name
                    && tenant
                        .secrets
                        .directory
                        .as_ref()
                        .is_some_and(|theirs| overlap(&real, theirs))
            };
            if let Some((other, _)) = settings.tenants.iter().find(holds_secrets) {
                bail!(
                    "{setting}, which overlaps the secrets of the tenant `{other}`; name another directory"
                );
            }
        }
        ensure!(
            !tenant.secrets.lists(""),
            "`tenants.{name}.secrets.vaultPrefix` has a blank entry, which would cover all of Vault"
        );
        let covers = |theirs: &str| {
            tenant
                .secrets
                .vault_prefixes()
                .any(|own| without_data(theirs).starts_with(without_data(own)))
        };
        for (other, theirs) in settings.tenants.iter().filter(|(other, _)| *other != name) {
            ensure!(
                !theirs.secrets.vault_prefixes().any(covers),
                "`tenants.{name}.secrets.vaultPrefix` covers the secrets of the tenant `{other}`; \
                 give each a prefix of its own"
            );
        }
    }
    Ok(())
}

/// A path in a KV engine works with or without `data` after its mount.
fn without_data(prefix: &str) -> PathBuf {
    prefix
        .split('/')
        .enumerate()
        .filter(|&(at, part)| at == 0 || part != "data")
        .map(|(_, part)| part)
        .collect()
}

/// A link counts both where it stands and where it leads.
fn overlap(real: &Path, other: &Path) -> bool {
    let other = std::path::absolute(other).unwrap_or_else(|_| other.into());
    let resolved = |from: usize| {
        let known = other
            .ancestors()
            .skip(from)
            .find_map(|above| Some((above, above.canonicalize().ok()?)));
        known.and_then(|(above, real)| Some(real.join(other.strip_prefix(above).ok()?)))
    };
    [0, 1]
        .into_iter()
        .filter_map(resolved)
        .any(|other| other.starts_with(real) || real.starts_with(other))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_covers_anothers_with_or_without_data() {
        let passes = |rival: &str| {
            let text = format!(
                "tenants: {{acme: {{secrets: {{vaultPrefix: secret/acme}}}}, rival: {{secrets: {{vaultPrefix: {rival}}}}}}}"
            );
            check(&Settings::parse(text.as_bytes(), Path::new("/")).unwrap().0, &[]).is_ok()
        };
        assert!(passes("secret/data/rival"));
        assert!(!passes("secret/data") && !passes("secret/data/acme/db"));
    }
}
