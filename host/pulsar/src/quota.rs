//! Backlog quotas, which only the web service tells of.

use std::time::Duration;

use base64::prelude::*;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue, LOCATION};
use reqwest::{Method, StatusCode};
use serde_json::{Value, json};
use url::Url;

use crate::client::Client;
use crate::topic::split_partition_name;

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REDIRECTS: usize = 5;
const MAX_REPLY_BYTES: usize = 4 << 20;

/// The limits that apply to a topic, whether its own, its namespace's or its broker's.
#[derive(Clone, Copy, Debug)]
pub struct BacklogQuotas {
    /// By size.
    pub bytes: Option<u64>,
    /// By age.
    pub seconds: Option<u64>,
}

impl Client {
    /// `None` where no web service is named. A role that may produce or consume may ask.
    pub async fn backlog_quotas(&self, partition: &str) -> Option<Result<BacklogQuotas, String>> {
        let stats =
            self.ask(self.web_service.as_ref()?, Method::GET, partition, "stats", None).await;
        Some(stats.and_then(|stats| {
            let limit = |key| match stats[key].as_i64() {
                Some(limit) => Ok(u64::try_from(limit).ok().filter(|limit| *limit > 0)),
                None => Err("a broker tells of them only from Pulsar 3.2 on".to_owned()),
            };
            Ok(BacklogQuotas {
                bytes: limit("backlogQuotaLimitSize")?,
                seconds: limit("backlogQuotaLimitTime")?,
            })
        }))
    }

    /// Gives the partition's topic quotas of its own, with no limit. That takes a tenant's admin.
    pub async fn lift_backlog_quotas(&self, partition: &str) -> Result<(), String> {
        let service = self.web_service.as_ref().ok_or("no web service is named")?;
        let none = json!({"limitSize": -1, "limitTime": -1, "policy": "producer_exception"});
        for kind in ["message_age", "destination_storage"] {
            let (topic, action) = (
                split_partition_name(partition).0,
                format!("backlogQuota?backlogQuotaType={kind}"),
            );
            self.ask(service, Method::POST, topic, &action, Some(&none)).await?;
        }
        Ok(())
    }

    async fn ask(
        &self,
        service: &Url,
        method: Method,
        topic: &str,
        action: &str,
        body: Option<&Value>,
    ) -> Result<Value, String> {
        let parts = topic.trim_start_matches("persistent://").split('/');
        let path = Vec::from_iter(
            parts.map(|part| utf8_percent_encode(part, NON_ALPHANUMERIC).to_string()),
        );
        let base = service.as_str().trim_end_matches('/');
        let url = Url::parse(&format!("{base}/admin/v2/persistent/{}/{action}", path.join("/")));
        let (mut url, http) = (url.map_err(|error| error.to_string())?, self.http()?);
        let failed = |error: reqwest::Error| {
            format!("{} does not answer ({})", service.authority(), error.without_url())
        };
        for _ in 0..=MAX_REDIRECTS {
            let mut request = http.request(method.clone(), url.clone());
            if let Some(login) = self.authorization().await? {
                request = request.header(AUTHORIZATION, login);
            }
            if let Some(body) = body {
                request = request.header(CONTENT_TYPE, "application/json").body(body.to_string());
            }
            let mut reply = request.send().await.map_err(failed)?;
            if reply.status() == StatusCode::TEMPORARY_REDIRECT {
                // A broker names the topic's owner, as it does in a lookup.
                let owner =
                    reply.headers().get(LOCATION).and_then(|it| url.join(it.to_str().ok()?).ok());
                url = owner
                    .filter(|owner| owner.scheme() == url.scheme())
                    .ok_or("it redirects to another protocol")?;
                continue;
            }
            if !reply.status().is_success() {
                return Err(format!("it answered {}", reply.status()));
            }
            let mut text = Vec::new();
            while text.len() < MAX_REPLY_BYTES
                && let Some(chunk) = reply.chunk().await.map_err(failed)?
            {
                text.extend(chunk);
            }
            return Ok(serde_json::from_slice(&text).unwrap_or_default());
        }
        Err(format!("it redirected more than {MAX_REDIRECTS} times"))
    }

    /// Made for each question, which is rare, so that it has the TLS files as they are now.
    fn http(&self) -> Result<reqwest::Client, String> {
        let builder = reqwest::Client::builder()
            .tls_backend_preconfigured(self.tls.client_config().map_err(|error| error.to_string())?)
            .redirect(reqwest::redirect::Policy::none())
            .no_proxy()
            .timeout(TIMEOUT);
        builder.build().map_err(|error| error.to_string())
    }

    async fn authorization(&self) -> Result<Option<HeaderValue>, String> {
        let login = self.dialer.credentials.current().await.map_err(|fault| fault.message)?;
        let data = login.auth_data();
        let text = match login.auth_method_name() {
            "token" => [b"Bearer ", data].concat(),
            "basic" => format!("Basic {}", BASE64_STANDARD.encode(data)).into(),
            _ => return Ok(None),
        };
        let mut value = HeaderValue::from_bytes(&text).map_err(|_| "the token is not text")?;
        value.set_sensitive(true);
        Ok(Some(value))
    }
}
