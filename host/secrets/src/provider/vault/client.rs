//! The HTTP client for Vault, made anew when its trust store or certificate is replaced.

use std::error::Error;
use std::net::IpAddr;
use std::sync::Mutex;
use std::time::Duration;

use penstock_spec::read_bool;
use penstock_tls::{Material, TlsSettings};
use reqwest::header::{HeaderMap, HeaderValue};
use reqwest::{Client, Url, redirect};

use super::variables::Variables;
use crate::lock;
use crate::tls_files::{same_material, with_files_read};

const TIME_LIMIT: Duration = Duration::from_secs(10);
const CONNECT_TIME_LIMIT: Duration = Duration::from_secs(5);
const TLS_VARIABLES: [&str; 3] = ["VAULT_CACERT", "VAULT_CLIENT_CERT", "VAULT_CLIENT_KEY"];

pub(super) struct RenewingClient {
    settings: Settings,
    /// The files as they were last seen, and the client from the last that could be used.
    current: Mutex<(TlsSettings, Client)>,
}

struct Settings {
    tls: TlsSettings,
    tls_variables: [String; 3],
    headers: HeaderMap,
    is_loopback: bool,
}

impl RenewingClient {
    pub fn new(variables: &Variables, address: &Url) -> Result<Self, String> {
        let [trust_store, certificate, key] =
            TLS_VARIABLES.map(|name| variables.path(name).map(Material::File));
        let skips = |text: String| text == "1" || read_bool(&text) == Some(true);
        let insecure = variables.text("VAULT_SKIP_VERIFY").is_some_and(skips);
        let mut headers = HeaderMap::new();
        // Vault Proxy can be set to insist on this.
        headers.insert("X-Vault-Request", HeaderValue::from_static("true"));
        if let Some(namespace) = variables.text("VAULT_NAMESPACE") {
            let name = variables.spelling("VAULT_NAMESPACE");
            let namespace =
                namespace.parse().map_err(|_| format!("{name} holds a control character"))?;
            headers.insert("X-Vault-Namespace", namespace);
        }
        let settings = Settings {
            tls: TlsSettings { trust_store, certificate, key, insecure, ..TlsSettings::default() },
            tls_variables: TLS_VARIABLES.map(|name| variables.spelling(name)),
            headers,
            is_loopback: is_loopback(address),
        };
        let files = with_files_read(settings.tls.clone());
        let client = settings.client(&files)?;
        Ok(Self { settings, current: (files, client).into() })
    }

    pub async fn current(&self) -> Client {
        let named = self.settings.tls.clone();
        if named.names_material()
            && let Ok(files) = tokio::task::spawn_blocking(|| with_files_read(named)).await
        {
            self.take_up(files);
        }
        lock(&self.current).1.clone()
    }

    fn take_up(&self, files: TlsSettings) {
        let (seen, client) = &mut *lock(&self.current);
        if same_material(seen, &files) {
            return;
        }
        match self.settings.client(&files) {
            Ok(renewed) => {
                tracing::info!("the TLS files for Vault have changed");
                *client = renewed;
            }
            Err(cause) => tracing::warn!("the last TLS files for Vault stay in use: {cause}"),
        }
        *seen = files;
    }
}

impl Settings {
    fn client(&self, files: &TlsSettings) -> Result<Client, String> {
        let [trust_store, certificate, key] = &self.tls_variables;
        let tls = files
            .client_config()
            .map_err(|error| format!("{trust_store}, {certificate} or {key} is wrong: {error}"))?;
        let builder = Client::builder()
            .tls_backend_preconfigured(tls)
            .default_headers(self.headers.clone())
            .redirect(redirect::Policy::custom(to_active_node))
            .connect_timeout(CONNECT_TIME_LIMIT)
            .timeout(TIME_LIMIT);
        let builder = if self.is_loopback { builder.no_proxy() } else { builder };
        builder.build().map_err(|error| root_cause(&error))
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

pub(super) fn root_cause(error: &(dyn Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
