//! Requests to a worker's API.

mod form;
mod submission;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use penstock_bus::pulsar::Authentication;
use penstock_launch::broker::plugins;
use penstock_launch::files::read_settings;
use penstock_secrets::Scrubber;
use penstock_spec::{Kind, decode_text};
use penstock_tls::{Material, TlsSettings};
pub use reqwest::Method;
use reqwest::{Url, redirect};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;

pub use self::form::Form;
pub use self::submission::submission;

const DEFAULT_URL: &str = "http://127.0.0.1:6750";
/// A worker compiles an upload before it answers.
const TIME_LIMIT: Duration = Duration::from_secs(300);

/// Each field is `pulsar-admin`'s flag of that name.
pub struct ClientOptions {
    pub admin_url: Option<String>,
    pub auth_plugin: Option<String>,
    pub auth_params: Option<String>,
    pub tls_allow_insecure: bool,
    pub tls_trust_cert_path: Option<PathBuf>,
}

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    /// The worker found fault with the request.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Failed(String),
}

pub struct Client {
    url: Url,
    client: reqwest::Client,
    user: Option<String>,
    /// A token, or with `user` a password.
    secret: Option<SecretString>,
}

impl Client {
    pub fn new(options: ClientOptions, scrubber: &Scrubber) -> anyhow::Result<Self> {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let url = options
            .admin_url
            .or(variable("PENSTOCK_ADMIN_URL"))
            .unwrap_or_else(|| DEFAULT_URL.into());
        let url = Url::parse(&url).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        let url = url.with_context(|| format!("--admin-url must be a URL like {DEFAULT_URL}"))?;
        let mut tls = TlsSettings {
            trust_store: options.tls_trust_cert_path.map(Material::File),
            insecure: options.tls_allow_insecure,
            ..TlsSettings::default()
        };
        let plugin = options.auth_plugin.unwrap_or_default();
        let params = options
            .auth_params
            .as_ref()
            .map_or(Value::Null, |typed| plugins::structure(&plugin, typed));
        let authentication = plugins::parse(&plugin, &params, &mut tls).context("--auth-plugin")?;
        if !plugins::credentials(&authentication, &tls).is_empty() {
            tracing::warn!(
                "--auth-params holds a credential, which other users of this machine can see: write \
                 file:///PATH, or set PENSTOCK_TOKEN"
            );
        }
        let (user, secret) = match authentication {
            Authentication::None => {
                (None, variable("PENSTOCK_TOKEN").map(|token| token.trim().into()))
            }
            Authentication::Tls => (None, None),
            Authentication::Token(token) => (None, Some(token)),
            Authentication::Basic { user, password } => (Some(user), Some(password)),
            Authentication::TokenFile(path) => {
                (None, Some(decode_text(&read_settings(&path)?)?.trim().into()))
            }
            _ => bail!("--auth-plugin: a worker is reached with token, tls or basic"),
        };
        secret
            .iter()
            .for_each(|secret: &SecretString| scrubber.add(secret.expose_secret().as_bytes()));
        let client = reqwest::Client::builder().tls_backend_preconfigured(tls.client_config()?);
        let is_local = matches!(url.host_str(), Some("localhost" | "127.0.0.1" | "[::1]"));
        let client = if is_local { client.no_proxy() } else { client };
        Ok(Self {
            url,
            client: client.redirect(redirect::Policy::none()).timeout(TIME_LIMIT).build()?,
            user,
            secret,
        })
    }

    /// An answer with no body reads as null.
    pub async fn call(
        &self,
        method: Method,
        kind: Kind,
        path: &str,
        form: Option<Form>,
    ) -> Result<Value, ClientError> {
        let url = format!("{}/admin/v3/{kind}s/{path}", self.url.as_str().trim_end_matches('/'));
        let mut request = self.client.request(method, url);
        request = match (&self.user, self.secret.as_ref().map(ExposeSecret::expose_secret)) {
            (Some(user), password) => request.basic_auth(user, password),
            (None, Some(token)) => request.bearer_auth(token),
            (None, None) => request,
        };
        if let Some((content_type, body)) = form.map(Form::finish) {
            request = request.header("Content-Type", content_type).body(body);
        }
        let reply = request.send().await.map_err(|error| self.unreachable(error))?;
        for warning in reply.headers().get_all("penstock-warning") {
            tracing::warn!("{}", warning.to_str().unwrap_or_default());
        }
        let status = reply.status();
        let body = reply.bytes().await.map_err(|error| self.unreachable(error))?;
        let answer = serde_json::from_slice::<Value>(&body);
        match answer.as_ref().ok().and_then(|answer| answer["reason"].as_str()) {
            _ if status.is_success() && (body.is_empty() || answer.is_ok()) => {
                Ok(answer.unwrap_or_default())
            }
            Some(reason) if status.is_client_error() => Err(ClientError::Refused(reason.into())),
            Some(reason) => Err(ClientError::Failed(reason.into())),
            None => Err(ClientError::Failed(format!(
                "the server answered {status}, but not as a worker does; check --admin-url"
            ))),
        }
    }

    fn unreachable(&self, error: reqwest::Error) -> ClientError {
        let explained = penstock_tls::explain(&error).map(|explanation| explanation.to_string());
        let cause =
            explained.unwrap_or_else(|| anyhow!(error.without_url()).root_cause().to_string());
        let origin = self.url.origin().ascii_serialization();
        ClientError::Failed(format!(
            "cannot reach a worker at {origin}: {cause}; start one with `host serve`, or check --admin-url"
        ))
    }
}
