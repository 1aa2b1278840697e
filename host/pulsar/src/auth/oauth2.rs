//! Access tokens by OAuth2's client credentials flow.

use std::error::Error as StdError;
use std::time::{Duration, Instant};

use reqwest::{RequestBuilder, StatusCode};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;
use tokio::sync::Mutex;

use super::file::read_text;
use super::options::{OAuth2, OAuth2Key};
use crate::error::Error;
use crate::fault::{Fault, FaultKind};

const MAX_REPLY_BYTES: usize = 1 << 20;
const TIMEOUT: Duration = Duration::from_secs(20);

pub struct TokenSource {
    settings: OAuth2,
    http: reqwest::Client,
    /// The token, and when to renew it.
    cached: Mutex<Option<(SecretString, Instant)>>,
}

impl TokenSource {
    pub fn new(settings: OAuth2) -> Result<Self, Error> {
        let refuse = |error: &dyn StdError| Error::Misconfigured(format!("OAuth2: {error}"));
        url::Url::parse(&settings.issuer_url).map_err(|error| {
            Error::Misconfigured(format!("OAuth2: issuerUrl is not a URL: {error}"))
        })?;
        let tls = settings.tls.client_config().map_err(|error| refuse(&error))?;
        let http = reqwest::Client::builder()
            .tls_backend_preconfigured(tls)
            // A redirect could carry the client secret elsewhere.
            .redirect(reqwest::redirect::Policy::none())
            .timeout(TIMEOUT)
            .build()
            .map_err(|error| refuse(&error))?;
        Ok(Self { settings, http, cached: Mutex::default() })
    }

    pub async fn token(&self) -> Result<SecretString, Fault> {
        let mut cached = self.cached.lock().await;
        if let Some((token, _)) = cached.as_ref().filter(|(_, renewal)| Instant::now() < *renewal) {
            return Ok(token.clone());
        }
        let asked = Instant::now();
        let reply = self.request_token().await?;
        let token = text(&reply, "access_token", "the OAuth2 issuer's reply")?;
        let lifetime = Duration::from_secs(reply["expires_in"].as_u64().unwrap_or(0).min(86_400));
        Ok(cached.insert((token.into(), asked + lifetime.mul_f32(0.9))).0.clone())
    }

    async fn request_token(&self) -> Result<Value, Fault> {
        let OAuth2 { issuer_url, key, audience, scope, .. } = &self.settings;
        let key = match key {
            OAuth2Key::File(path) => serde_json::from_str(&read_text(path, "OAuth2 key")?),
            OAuth2Key::Json(json) => serde_json::from_str(json.expose_secret()),
        };
        let key: Value =
            key.map_err(|_| Fault::new(FaultKind::Login, "the OAuth2 key is not JSON"))?;
        let mut form = vec![("grant_type", "client_credentials")];
        for field in ["client_id", "client_secret"] {
            form.push((field, text(&key, field, "the OAuth2 key")?));
        }
        form.extend(audience.as_deref().map(|audience| ("audience", audience)));
        form.extend(scope.as_deref().map(|scope| ("scope", scope)));

        let issuer = issuer_url.trim_end_matches('/');
        let metadata = self.http.get(format!("{issuer}/.well-known/openid-configuration"));
        let metadata = fetch(metadata, "a request for its metadata").await?;
        let endpoint = text(&metadata, "token_endpoint", "the OAuth2 issuer's metadata")?;
        if issuer.starts_with("https:") && !endpoint.starts_with("https:") {
            let message = "the OAuth2 issuer names a token endpoint that is not HTTPS";
            return Err(Fault::new(FaultKind::Login, message));
        }
        fetch(self.http.post(endpoint).form(&form), "the client id and secret").await
    }
}

fn text<'a>(json: &'a Value, field: &str, whose: &str) -> Result<&'a str, Fault> {
    json[field]
        .as_str()
        .ok_or_else(|| Fault::new(FaultKind::Login, format!("{whose} has no `{field}`")))
}

async fn fetch(request: RequestBuilder, what: &str) -> Result<Value, Fault> {
    let mut response = request.send().await.map_err(unreachable)?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(unreachable)? {
        body.extend(chunk);
        if body.len() > MAX_REPLY_BYTES {
            return Err(Fault::new(FaultKind::Login, "the OAuth2 issuer's reply is over 1 MiB"));
        }
    }
    let (status, json) = (response.status(), serde_json::from_slice(&body).unwrap_or(Value::Null));
    if status.is_success() {
        return Ok(json);
    }
    let passing = status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS;
    // The description is left out, since it may quote the request.
    let code: String = json["error"].as_str().unwrap_or("no error code").chars().take(40).collect();
    Err(Fault::new(
        if passing { FaultKind::Unreachable } else { FaultKind::Login },
        format!("the OAuth2 issuer answered {what} with {status} ({code})"),
    ))
}

fn unreachable(error: reqwest::Error) -> Fault {
    if let Some(explanation) = penstock_tls::explain(&error) {
        return Fault::new(FaultKind::Login, format!("TLS to the OAuth2 issuer: {explanation}"));
    }
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn StdError), |&error| error.source());
    let cause = causes.last().unwrap_or(&error);
    Fault::new(FaultKind::Unreachable, format!("cannot reach the OAuth2 issuer: {cause}"))
}
