//! Vault, through its agent's injector or by the host's own login.

use std::path::Path;

use anyhow::{bail, ensure};
use penstock_spec::SecretSource;
use serde_json::Value;

use crate::network::Destinations;
use crate::options::VaultOptions;
use crate::placement::Placement;
use crate::pod::{AGENT_DIR, Pod};

pub struct Vault<'a> {
    options: &'a VaultOptions,
    uses: usize,
}

impl<'a> Vault<'a> {
    pub fn new(options: &'a VaultOptions) -> Self {
        Self { options, uses: 0 }
    }

    pub fn source(&mut self, path: &str, key: &str, pod: &mut Pod) -> SecretSource {
        self.uses += 1;
        if !self.options.uses_agent {
            return SecretSource::Vault { path: path.into(), key: key.into() };
        }
        // A secret's own name need not fit in an annotation's.
        let file = format!("value-{}", self.uses);
        annotate(pod, &format!("agent-inject-secret-{file}"), path);
        annotate(pod, &format!("agent-inject-template-{file}"), &template(path, key));
        SecretSource::File { path: Path::new(AGENT_DIR).join(file), raw: true }
    }

    /// For a broker that looks its tokens up in Vault.
    pub fn own_token(&mut self, pod: &mut Pod) -> anyhow::Result<SecretSource> {
        ensure!(self.options.uses_agent, "--broker-token vault-token needs --vault-agent");
        self.uses += 1;
        annotate(pod, "agent-inject-token", "true");
        Ok(SecretSource::File { path: Path::new(AGENT_DIR).join("token"), raw: false })
    }

    pub fn log_in(
        self,
        placement: &Placement,
        pod: &mut Pod,
        destinations: &mut Destinations,
    ) -> anyhow::Result<()> {
        let VaultOptions { address, uses_agent, role, auth_mount, ca } = self.options;
        if self.uses == 0 {
            if *uses_agent || address.is_some() {
                tracing::warn!(
                    "no secret is in Vault; did you mean to add --secrets-provider vault?"
                );
            }
            return Ok(());
        }
        match address {
            Some(url) => {
                let has_scheme = url.starts_with("https://") || url.starts_with("http://");
                ensure!(
                    has_scheme && !url.contains(['@', '?', '#']) && destinations.add_url(url, 443),
                    "--vault-address must be a URL like https://vault.example.com:8200, with no login"
                );
            }
            None if *uses_agent => {
                destinations.unknown.push("Vault, which has no --vault-address".into());
            }
            None => bail!("a secret is in Vault: give --vault-address URL, or --vault-agent"),
        }
        pod.needs_service_account_token = true;
        let role = role.as_ref().or(placement.pod_settings.service_account.as_ref());
        let role = role.map_or("default", String::as_str);
        let mount = auth_mount.trim_matches('/').trim_start_matches("auth/");
        if *uses_agent {
            annotate(pod, "agent-inject", "true");
            annotate(pod, "agent-run-as-same-user", "true");
            annotate(pod, "role", role);
            annotate(pod, "auth-path", &format!("auth/{mount}"));
            address.iter().for_each(|url| annotate(pod, "service", url));
            return Ok(());
        }
        pod.variables.extend(address.clone().map(|url| ("VAULT_ADDR", url)));
        pod.variables.push(("VAULT_KUBERNETES_ROLE", role.into()));
        pod.variables.push(("VAULT_AUTH_MOUNT", mount.into()));
        if let Some(path) = ca {
            pod.needs_file("--vault-ca", Path::new(path))?;
            pod.variables.push(("VAULT_CACERT", path.clone()));
        }
        Ok(())
    }
}

fn annotate(pod: &mut Pod, name: &str, value: &str) {
    pod.annotations.insert(format!("vault.hashicorp.com/{name}"), value.into());
}

/// For either KV version. A missing key gives an empty file, not Go's text `<no value>`.
fn template(path: &str, key: &str) -> String {
    // Go reads a JSON string as the same text, so neither can end its action.
    let (path, key) = (Value::from(path), Value::from(key));
    [
        &format!("with secret {path}"),
        "$data := .Data",
        "if and .Data.data .Data.metadata",
        "$data = .Data.data",
        "end",
        "range $key, $value := $data",
        &format!("if eq $key {key}"),
        "$value",
        "end",
        "end",
        "end",
    ]
    .map(|action| format!("{{{{ {action} }}}}"))
    .concat()
}
