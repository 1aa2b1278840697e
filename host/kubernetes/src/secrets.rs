//! Gives each secret, and the broker's token, a source that a pod can read.

use anyhow::{Context, bail, ensure};
use penstock_spec::{ConnectorSpec, SecretSource, SecretSpec};

use crate::network::Destinations;
use crate::options::{Options, SecretStore};
use crate::placement::Placement;
use crate::pod::Pod;
use crate::vault::Vault;

/// A secret that the broker's login names is taken away from the connector.
const BROKER_TOKEN: &str = "penstock-broker-token";

pub fn supply(
    spec: &mut ConnectorSpec,
    options: &Options,
    placement: &Placement,
    pod: &mut Pod,
    destinations: &mut Destinations,
) -> anyhow::Result<()> {
    let mut vault = Vault::new(&options.vault);
    for (name, SecretSpec { source, .. }) in &mut spec.secrets {
        let what = format!("secret `{name}`");
        *source = match &*source {
            SecretSource::Provider { path, key }
                if options.secret_store == SecretStore::Kubernetes =>
            {
                let file = pod.secret_file(&what, path, key);
                let file = file.context("for a path in Vault, give --secrets-provider vault")?;
                SecretSource::File { path: file.into(), raw: false }
            }
            SecretSource::Provider { path, key } | SecretSource::Vault { path, key } => {
                vault.source(path, key, pod)
            }
            SecretSource::File { path, .. } => {
                pod.needs_file(&what, path)?;
                continue;
            }
            SecretSource::Env(_) | SecretSource::ClearText(_) => bail!(
                "{what} is a variable or clear text, and no value goes into a manifest; keep it in \
                 a Secret, and write {{path: SECRET, key: KEY}}"
            ),
        };
    }
    if let Some(typed) = &options.broker_token {
        ensure!(
            !spec.secrets.contains_key(BROKER_TOKEN),
            "the name `{BROKER_TOKEN}` is taken by --broker-token; rename that secret"
        );
        let source = broker_token(typed, &mut vault, pod)?;
        spec.secrets.insert(BROKER_TOKEN.into(), SecretSpec { source, sealed_to: Vec::new() });
        let params = format!("--client-auth-params=token:${{{BROKER_TOKEN}}}");
        pod.flags.extend(["--client-auth-plugin=token".into(), params]);
    }
    vault.log_in(placement, pod, destinations)
}

fn broker_token(typed: &str, vault: &mut Vault, pod: &mut Pod) -> anyhow::Result<SecretSource> {
    let place =
        typed.split_once(':').and_then(|(store, rest)| Some((store, rest.rsplit_once('#')?)));
    match place.filter(|(_, (path, key))| !path.is_empty() && !key.is_empty()) {
        Some(("secret", (name, key))) => {
            let path = pod.secret_file("--broker-token", name, key)?.into();
            Ok(SecretSource::File { path, raw: false })
        }
        Some(("vault", (path, key))) => Ok(vault.source(path, key, pod)),
        _ if typed == "vault-token" => vault.own_token(pod),
        _ => bail!(
            "--broker-token says where the token is kept: secret:NAME#KEY, vault:PATH#KEY or vault-token"
        ),
    }
}
