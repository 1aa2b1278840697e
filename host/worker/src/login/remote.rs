//! Credentials that another server vouches for: Vault, or an HTTP endpoint.

use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use penstock_tls::{Material, TlsSettings};
use reqwest::header::HeaderValue;
use reqwest::{Client, Url, redirect};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::credentials::{Credentials, Failure};
use super::vault::Issuers;
use crate::lock;
use crate::packages::read_at_most;
use crate::settings::RemoteLogin;

const LONGEST_CACHE_SECONDS: u64 = 60;
const MAX_CACHED: usize = 10_000;
const MAX_REPLY_BYTES: usize = 1 << 20;
const TIME_LIMIT: Duration = Duration::from_secs(10);

enum Dialect {
    Vault(Issuers),
    Http,
}

pub struct Remote {
    dialect: Dialect,
    url: Url,
    client: Client,
    cache_time: Duration,
    /// By the hash of the credentials: the role, and when to ask again.
    cache: Mutex<HashMap<[u8; 32], (String, Instant)>>,
    is_failing: AtomicBool,
}

impl Remote {
    pub fn vault(login: &RemoteLogin) -> anyhow::Result<Self> {
        let url = format!("{}/v1/auth/token/lookup-self", login.url.trim_end_matches('/'));
        Self::new(Dialect::Vault(Issuers::new(login)?), &url, login)
    }

    pub fn http(login: &RemoteLogin) -> anyhow::Result<Self> {
        ensure!(
            login.namespace.is_none() && login.auth_mounts.is_none(),
            "`namespace` and `authMounts` are for `vaultAuthentication` alone"
        );
        Self::new(Dialect::Http, &login.url, login)
    }

    fn new(dialect: Dialect, url: &str, login: &RemoteLogin) -> anyhow::Result<Self> {
        let url = Url::parse(url).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        let url = url.context("`url` must start with https:// or http://")?;
        let seconds = login.cache_seconds.unwrap_or(30);
        ensure!(
            seconds <= LONGEST_CACHE_SECONDS,
            "`cacheSeconds` may be {LONGEST_CACHE_SECONDS} at most, so that revoking works"
        );
        let trust_store = login.trust_certs_file_path.clone().map(Material::File);
        let client = Client::builder()
            .tls_backend_preconfigured(
                TlsSettings { trust_store, ..TlsSettings::default() }.client_config()?,
            )
            // The credentials go to this server and no other.
            .redirect(redirect::Policy::none())
            .no_proxy()
            .timeout(TIME_LIMIT)
            .build()?;
        let (cache, is_failing) = Default::default();
        Ok(Self {
            dialect,
            url,
            client,
            cache_time: Duration::from_secs(seconds),
            cache,
            is_failing,
        })
    }

    pub(super) async fn role(&self, credentials: &Credentials<'_>) -> Result<String, Failure> {
        let (header, value) = match self.dialect {
            Dialect::Vault(_) => ("X-Vault-Token", credentials.token()?),
            Dialect::Http => {
                ("Authorization", credentials.authorization.ok_or(Failure::Absent)?.into())
            }
        };
        // Vault answers a JWT with an error of its own, which would pass for an outage.
        if matches!(self.dialect, Dialect::Vault(_)) && value.starts_with("eyJ") {
            return Err(Failure::Refused("a JWT is not a Vault token"));
        }
        let (hash, asked) = (Sha256::digest(&value).into(), Instant::now());
        if let Some((role, _)) = lock(&self.cache).get(&hash).filter(|(_, until)| asked < *until) {
            return Ok(role.clone());
        }
        // With no token, a Vault Agent in between would answer with its own.
        let value = HeaderValue::from_str(&value).ok().filter(|value| !value.is_empty());
        let mut value = value.ok_or(Failure::Absent)?;
        value.set_sensitive(true);
        let answer = self.ask(header, value).await;
        if let (Err(cause), false) = (&answer, self.is_failing.swap(answer.is_err(), Relaxed)) {
            let server = self.url.origin().ascii_serialization();
            tracing::error!("cannot check credentials at {server}: {cause:#}");
        }
        let (role, life) = self.read(answer.map_err(|_| Failure::Outage)?)?;
        let mut cache = lock(&self.cache);
        if cache.len() >= MAX_CACHED {
            cache.clear();
        }
        cache.insert(
            hash,
            (role.clone(), asked + life.map_or(self.cache_time, |life| life.min(self.cache_time))),
        );
        Ok(role)
    }

    /// `None` for a refusal.
    async fn ask(&self, header: &str, value: HeaderValue) -> anyhow::Result<Option<Value>> {
        let reply = self.client.get(self.url.clone()).header(header, value).send().await;
        let reply = reply.map_err(reqwest::Error::without_url)?;
        if matches!(reply.status().as_u16(), 400 | 401 | 403) {
            return Ok(None);
        }
        ensure!(reply.status().is_success(), "it answered {}", reply.status());
        let body = read_at_most(reply, MAX_REPLY_BYTES).await?;
        serde_json::from_slice(&body).ok().map(Some).context("its answer is not JSON")
    }

    /// The role, and how long the credentials last.
    fn read(&self, answer: Option<Value>) -> Result<(String, Option<Duration>), Failure> {
        let Dialect::Vault(issuers) = &self.dialect else {
            let role = answer.as_ref().and_then(|answer| answer["role"].as_str());
            return Ok((
                role.ok_or(Failure::Refused("the login server does not know them"))?.into(),
                None,
            ));
        };
        let token = &answer.ok_or(Failure::Refused("Vault does not know the token"))?["data"];
        Ok((
            issuers.role(token)?,
            token["ttl"].as_u64().filter(|ttl| *ttl > 0).map(Duration::from_secs),
        ))
    }
}
