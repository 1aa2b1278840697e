//! Vault's HTTP API, configured by the variables that its command-line tool reads.

use std::error::Error;
use std::net::IpAddr;
use std::time::Duration;

use penstock_spec::read_bool;
use penstock_tls::{Material, TlsSettings};
use reqwest::header::{HeaderMap, HeaderValue};
use reqwest::{Client, Response, StatusCode, Url, redirect};
use serde_json::Value;

use super::error::VaultError;
use super::variables::Variables;
use crate::Secret;
use crate::secret::{SecretBuffer, SecretJson};

const DEFAULT_ADDRESS: &str = "https://127.0.0.1:8200";
const TIME_LIMIT: Duration = Duration::from_secs(10);
const CONNECT_TIME_LIMIT: Duration = Duration::from_secs(5);
const MAX_REPLY_BYTES: usize = 4 << 20;
const LONGEST_QUOTED_ERROR: usize = 300;

pub(super) struct Api {
    address: Url,
    client: Client,
}

impl Api {
    pub fn new(variables: &Variables) -> Result<Self, String> {
        let address =
            Url::parse(variables.text("VAULT_ADDR").as_deref().unwrap_or(DEFAULT_ADDRESS));
        let address = address
            .ok()
            .filter(|url| ["http", "https"].contains(&url.scheme()))
            .ok_or("VAULT_ADDR must be a URL like https://vault.example.com:8200")?;
        let material = |name| variables.path(name).map(Material::File);
        let skips = |text: String| text == "1" || read_bool(&text) == Some(true);
        let tls = TlsSettings {
            trust_store: material("VAULT_CACERT"),
            certificate: material("VAULT_CLIENT_CERT"),
            key: material("VAULT_CLIENT_KEY"),
            insecure: variables.text("VAULT_SKIP_VERIFY").is_some_and(skips),
            ..TlsSettings::default()
        };
        let tls = tls.client_config().map_err(|error| {
            format!("VAULT_CACERT, VAULT_CLIENT_CERT or VAULT_CLIENT_KEY is wrong: {error}")
        })?;
        let mut headers = HeaderMap::new();
        // Vault Proxy can be set to insist on this.
        headers.insert("X-Vault-Request", HeaderValue::from_static("true"));
        if let Some(namespace) = variables.text("VAULT_NAMESPACE") {
            let namespace =
                namespace.parse().map_err(|_| "VAULT_NAMESPACE holds a control character")?;
            headers.insert("X-Vault-Namespace", namespace);
        }
        let builder = Client::builder()
            .tls_backend_preconfigured(tls)
            .default_headers(headers)
            .redirect(redirect::Policy::custom(to_active_node))
            .connect_timeout(CONNECT_TIME_LIMIT)
            .timeout(TIME_LIMIT);
        let builder = if is_loopback(&address) { builder.no_proxy() } else { builder };
        Ok(Self { address, client: builder.build().map_err(|error| root_cause(&error))? })
    }

    /// A POST where there is a body, else a GET. A reply with no body reads as null.
    pub async fn call(
        &self,
        token: Option<&Secret>,
        path: &str,
        body: Option<&Value>,
    ) -> Result<SecretJson, VaultError> {
        let url = self.url(path)?;
        let mut request = match body {
            Some(body) => self.client.post(url).json(body),
            None => self.client.get(url),
        };
        if let Some(token) = token.filter(|token| !token.expose().is_empty()) {
            let mut header = HeaderValue::from_bytes(token.expose())
                .map_err(|_| VaultError::Login("the token holds a control character".into()))?;
            header.set_sensitive(true);
            request = request.header("X-Vault-Token", header);
        }
        let response = request.send().await.map_err(|error| self.unreachable(&error))?;
        let status = response.status();
        let body = self.body(response).await?;
        match serde_json::from_slice(body.bytes()).map(SecretJson) {
            Ok(reply) if status.is_success() && reply.0.is_object() => Ok(reply),
            Err(_) if status == StatusCode::NO_CONTENT => Ok(SecretJson(Value::Null)),
            Ok(reply) if reply.0["errors"].is_array() || reply.0.get("request_id").is_some() => {
                Err(refusal(status, path, &reply.0))
            }
            // A proxy's 403 or 404 says nothing of the secret.
            _ => Err(VaultError::Failed(format!(
                "{} answered {status}, but not as Vault does; check VAULT_ADDR and its scheme",
                self.origin()
            ))),
        }
    }

    /// Each segment is encoded, so that no path can add a query or leave its prefix.
    fn url(&self, path: &str) -> Result<Url, VaultError> {
        let is_stray = |segment: &str| {
            matches!(segment, "" | "." | "..") || segment.contains(char::is_control)
        };
        if path.split('/').any(is_stray) {
            return Err(VaultError::Invalid(
                "a path may not hold `.`, `..`, `//` or a control character".into(),
            ));
        }
        let mut url = self.address.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().push("v1").extend(path.split('/'));
        }
        Ok(url)
    }

    async fn body(&self, mut response: Response) -> Result<SecretBuffer, VaultError> {
        let mut body = SecretBuffer::default();
        while let Some(chunk) = response.chunk().await.map_err(|error| self.unreachable(&error))? {
            body.push(&chunk);
            if body.bytes().len() > MAX_REPLY_BYTES {
                return Err(VaultError::Failed("the reply is over the limit of 4 MiB".into()));
            }
        }
        Ok(body)
    }

    fn origin(&self) -> String {
        self.address.origin().ascii_serialization()
    }

    fn unreachable(&self, error: &reqwest::Error) -> VaultError {
        let cause = match penstock_tls::explain(error) {
            Some(explanation) => format!("{explanation} (VAULT_CACERT names the CA)"),
            None => format!("{}; check VAULT_ADDR", root_cause(error)),
        };
        VaultError::Unreachable { address: self.origin(), cause }
    }
}

/// A standby sends its clients on once. The token goes along, so never from TLS to plain text.
fn to_active_node(attempt: redirect::Attempt) -> redirect::Action {
    match attempt.previous() {
        [first] if first.scheme() == "http" || attempt.url().scheme() == "https" => {
            attempt.follow()
        }
        _ => attempt.error("it redirects more than once, or from https to http"),
    }
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

fn refusal(status: StatusCode, path: &str, reply: &Value) -> VaultError {
    let errors = reply["errors"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let words: Vec<_> = errors.flat_map(str::split_whitespace).collect();
    let said: String = words.join(" ").chars().take(LONGEST_QUOTED_ERROR).collect();
    match status {
        StatusCode::FORBIDDEN => VaultError::Denied(path.into()),
        StatusCode::NOT_FOUND => VaultError::Missing(path.into()),
        StatusCode::BAD_REQUEST | StatusCode::METHOD_NOT_ALLOWED => VaultError::Invalid(said),
        StatusCode::SERVICE_UNAVAILABLE if said.contains("sealed") => VaultError::Sealed,
        _ => VaultError::Failed(format!("{status}: {said}")),
    }
}
