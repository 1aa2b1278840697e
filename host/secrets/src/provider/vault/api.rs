//! Vault's HTTP API, configured by the variables that its command-line tool reads.

use reqwest::header::HeaderValue;
use reqwest::{RequestBuilder, Response, StatusCode, Url};
use serde_json::Value;

use super::client::{RenewingClient, root_cause};
use super::error::VaultError;
use super::variables::Variables;
use crate::secret::{SecretBuffer, SecretJson};
use crate::{Passing, Secret};

const DEFAULT_ADDRESS: &str = "https://127.0.0.1:8200";
const MAX_REPLY_BYTES: usize = 4 << 20;
const LONGEST_QUOTED_ERROR: usize = 300;

pub(super) struct Api {
    address: Url,
    client: RenewingClient,
    address_variable: String,
    trust_variable: String,
}

impl Api {
    pub fn new(variables: &Variables) -> Result<Self, String> {
        let address_variable = variables.spelling("VAULT_ADDR");
        let address =
            Url::parse(variables.text("VAULT_ADDR").as_deref().unwrap_or(DEFAULT_ADDRESS));
        let address = address.ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        let address = address.ok_or_else(|| {
            format!("{address_variable} must be a URL like https://vault.example.com:8200")
        })?;
        let client = RenewingClient::new(variables, &address)?;
        let trust_variable = variables.spelling("VAULT_CACERT");
        Ok(Self { address, client, address_variable, trust_variable })
    }

    /// A POST where there is a body, else a GET. A reply with no body reads as null.
    pub async fn call(
        &self,
        token: Option<&Secret>,
        path: &str,
        body: Option<&Value>,
    ) -> Result<SecretJson, VaultError> {
        let request = self.request(token, path, body).await?;
        // An agent or proxy with a cache answers equal requests with the same lease or token, which
        // this process would revoke under the others that got it.
        let request = request.header("X-Penstock-Request", fastrand::u64(..));
        let response = request.send().await.map_err(|error| self.unreachable(&error))?;
        self.reply(path, response).await
    }

    /// Nothing where a cache answered, whose times are stale. That cache goes on renewing by
    /// itself, and would do so once more for each request that looked new to it.
    pub async fn renew(
        &self,
        token: &Secret,
        path: &str,
        body: &Value,
    ) -> Result<Option<SecretJson>, VaultError> {
        let request = self.request(Some(token), path, Some(body)).await?;
        let response = request.send().await.map_err(|error| self.unreachable(&error))?;
        let is_cached = response.headers().get("X-Cache").is_some_and(|value| value == "HIT");
        let reply = self.reply(path, response).await?;
        Ok((!is_cached).then_some(reply))
    }

    async fn request(
        &self,
        token: Option<&Secret>,
        path: &str,
        body: Option<&Value>,
    ) -> Result<RequestBuilder, VaultError> {
        let (url, client) = (self.url(path)?, self.client.current().await);
        let request = match body {
            Some(body) => client.post(url).json(body),
            None => client.get(url),
        };
        let Some(token) = token.filter(|token| !token.expose().is_empty()) else {
            return Ok(request);
        };
        let mut header = HeaderValue::from_bytes(token.expose())
            .map_err(|_| VaultError::Login("the token holds a control character".into()))?;
        header.set_sensitive(true);
        Ok(request.header("X-Vault-Token", header))
    }

    async fn reply(&self, path: &str, response: Response) -> Result<SecretJson, VaultError> {
        let (status, passing) = (response.status(), Passing::of_answer(&response));
        let body = self.body(response).await?;
        match serde_json::from_slice(body.bytes()).map(SecretJson) {
            Ok(reply) if status.is_success() && reply.0.is_object() => Ok(reply),
            Err(_) if status == StatusCode::NO_CONTENT => Ok(SecretJson(Value::Null)),
            Ok(reply) if reply.0["errors"].is_array() || reply.0.get("request_id").is_some() => {
                Err(refusal(status, passing, path, &reply.0))
            }
            // A proxy's 403 or 404 says nothing of the secret.
            _ => {
                let (origin, variable) = (self.origin(), &self.address_variable);
                let cause = format!(
                    "{origin} answered {status}, but not as Vault does; check {variable} and its scheme"
                );
                Err(VaultError::Failed(cause, passing))
            }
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
                return Err(VaultError::Failed(
                    "the reply is over the limit of 4 MiB".into(),
                    None,
                ));
            }
        }
        Ok(body)
    }

    fn origin(&self) -> String {
        self.address.origin().ascii_serialization()
    }

    fn unreachable(&self, error: &reqwest::Error) -> VaultError {
        let cause = match penstock_tls::explain(error) {
            Some(explanation) => format!("{explanation} ({} names the CA)", self.trust_variable),
            None => format!("{}; check {}", root_cause(error), self.address_variable),
        };
        VaultError::Unreachable { address: self.origin(), cause, passing: Passing::of_error(error) }
    }
}

fn refusal(status: StatusCode, passing: Option<Passing>, path: &str, reply: &Value) -> VaultError {
    let errors = reply["errors"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let words: Vec<_> = errors.flat_map(str::split_whitespace).collect();
    let said: String = words.join(" ").chars().take(LONGEST_QUOTED_ERROR).collect();
    match status {
        StatusCode::FORBIDDEN => VaultError::Denied(path.into()),
        StatusCode::NOT_FOUND => VaultError::Missing(path.into()),
        StatusCode::BAD_REQUEST | StatusCode::METHOD_NOT_ALLOWED => VaultError::Invalid(said),
        StatusCode::SERVICE_UNAVAILABLE if said.contains("sealed") => VaultError::Sealed(passing),
        _ => VaultError::Failed(format!("{status}: {said}"), passing),
    }
}
