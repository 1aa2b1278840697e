//! What `docker login` stored, looked for in Docker's order.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;
use std::{env, fs, io};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use serde::Deserialize;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;

use crate::error::{RegistryError, Result, fail};
use crate::reference::is_docker_hub;

const DOCKER_HUB_KEY: &str = "https://index.docker.io/v1/";
/// A helper may wait for someone to unlock a key ring.
const HELPER_TIME_LIMIT: Duration = Duration::from_secs(60);

pub enum Credential {
    Password {
        user: String,
        password: String,
    },
    /// An OAuth 2 refresh token.
    IdentityToken(String),
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct DockerConfig {
    auths: Option<BTreeMap<String, Entry>>,
    creds_store: Option<String>,
    cred_helpers: Option<BTreeMap<String, String>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Entry {
    auth: String,
    username: String,
    password: String,
    identitytoken: String,
}

pub async fn find(registry: &str) -> Result<Option<Credential>> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let dir = variable("DOCKER_CONFIG").or_else(|| Some(variable("HOME")?.join(".docker")));
    let Some(path) = dir.map(|dir| dir.join("config.json")) else { return Ok(None) };
    let config = read_config(&path)?;
    let helper = entry_for(registry, config.cred_helpers).or(config.creds_store);
    if let Some(helper) = helper.filter(|helper| !helper.is_empty()) {
        let server = if is_docker_hub(registry) { DOCKER_HUB_KEY } else { registry };
        return ask_helper(&format!("docker-credential-{helper}"), server).await;
    }
    let Entry { auth, username, password, identitytoken } =
        entry_for(registry, config.auths).unwrap_or_default();
    if !identitytoken.is_empty() {
        return Ok(Some(Credential::IdentityToken(identitytoken)));
    } else if auth.is_empty() {
        return Ok(
            (!username.is_empty()).then_some(Credential::Password { user: username, password })
        );
    }
    let pair = STANDARD_NO_PAD.decode(auth.trim().trim_end_matches('=')).unwrap_or_default();
    match String::from_utf8(pair).unwrap_or_default().split_once(':') {
        Some((user, password)) => {
            Ok(Some(Credential::Password { user: user.into(), password: password.into() }))
        }
        None => fail(format!(
            "the `auth` for {registry} in {} is not USER:PASSWORD in base64; log in again",
            path.display()
        )),
    }
}

fn read_config(path: &Path) -> Result<DockerConfig> {
    let unreadable = |why| RegistryError(format!("cannot read {}: {why}", path.display()), None);
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        read => read.map_err(|error| unreadable(error.to_string()))?,
    };
    let text = penstock_spec::decode_text(&bytes).map_err(|error| unreadable(error.to_string()))?;
    if text.trim().is_empty() {
        return Ok(DockerConfig::default());
    }
    // serde's own message could quote a credential.
    serde_json::from_str(&text)
        .map_err(|error| unreadable(format!("line {} is not as Docker writes it", error.line())))
}

/// A key is a registry, or a URL of one.
fn entry_for<T>(registry: &str, entries: Option<BTreeMap<String, T>>) -> Option<T> {
    let mut entries = entries?;
    let is_it = |key: &str| {
        let host = key.split_once("://").map_or(key, |(_, rest)| rest);
        let host = host.split('/').next().unwrap_or_default();
        host.eq_ignore_ascii_case(registry) || is_docker_hub(host) && is_docker_hub(registry)
    };
    entries.remove(registry).or_else(|| Some(entries.into_iter().find(|(key, _)| is_it(key))?.1))
}

async fn ask_helper(program: &str, server: &str) -> Result<Option<Credential>> {
    #[derive(Deserialize)]
    #[serde(rename_all = "PascalCase")]
    struct Answer {
        username: String,
        secret: String,
    }

    let ask = async {
        let mut command = Command::new(program);
        command.arg("get").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.kill_on_drop(true).spawn()?;
        if let Some(mut input) = child.stdin.take() {
            // A helper with one answer need not read the question.
            let _ = input.write_all(server.as_bytes()).await;
        }
        child.wait_with_output().await
    };
    let answered = tokio::time::timeout(HELPER_TIME_LIMIT, ask).await;
    let output = answered.unwrap_or_else(|late| Err(late.into())).map_err(|error| {
        RegistryError(
            format!("cannot run {program}, which Docker's config.json names: {error}"),
            None,
        )
    })?;
    if !output.status.success() && output.stdout.starts_with(b"credentials not found") {
        return Ok(None);
    }
    match serde_json::from_slice(&output.stdout).ok().filter(|_| output.status.success()) {
        Some(Answer { secret, .. }) if secret.is_empty() => Ok(None),
        Some(Answer { username, secret }) if username == "<token>" => {
            Ok(Some(Credential::IdentityToken(secret)))
        }
        Some(Answer { username, secret }) => {
            Ok(Some(Credential::Password { user: username, password: secret }))
        }
        // Its output may hold the credential.
        None => fail(format!(
            "{program} gave no credentials ({}); to see why, run `echo {server} | {program} get`",
            output.status
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_is_used_for_its_own_registry_alone() {
        let keys = [DOCKER_HUB_KEY, "https://a.example/v2/", "b.example:5000"];
        let find = |registry| entry_for(registry, Some(keys.map(|key| (key.into(), key)).into()));
        assert_eq!(["docker.io", "a.example", "b.example:5000"].map(find), keys.map(Some));
        assert_eq!(["a.example:5000", "b.example", "a.example.org"].map(find), [None; 3]);
    }
}
