//! HTTP with limits. Every request passes here, so here is where plain text is kept to loopback.

use std::error::Error;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use bytesize::ByteSize;
use penstock_secrets::Passing;
use penstock_tls::TlsSettings;
use reqwest::header::{ACCEPT, AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE, HeaderValue, LOCATION};
use reqwest::{Client, Method, Response, StatusCode, Url, redirect};
use tokio::time::timeout;

use crate::error::{RegistryError, Result, fail};

const CONNECT_TIME_LIMIT: Duration = Duration::from_secs(10);
/// The longest wait for an answer, and for each further piece of it.
const SILENCE_LIMIT: Duration = Duration::from_secs(60);
const SLOWEST_UPLOAD_BYTES_A_SECOND: usize = 32 << 10;
const MAX_REDIRECTS: usize = 5;

pub struct Request {
    pub method: Method,
    pub url: Url,
    pub accept: &'static str,
    /// With its media type.
    pub body: Option<(&'static str, Bytes)>,
    /// Whether the body holds a credential, which no redirect may take to another server.
    pub is_login: bool,
}

impl Request {
    pub fn new(method: Method, url: Url) -> Self {
        Self { method, url, accept: "*/*", body: None, is_login: false }
    }

    /// Only 307 and 308 ask for the same method and body again.
    fn follows(&self, status: StatusCode, next: &Url) -> bool {
        let repeats = [StatusCode::TEMPORARY_REDIRECT, StatusCode::PERMANENT_REDIRECT];
        (repeats.contains(&status) || status.is_redirection() && self.method.is_safe())
            && (!self.is_login || next.origin() == self.url.origin())
    }
}

/// A header, and the only origin that may see it.
pub struct Authorization {
    pub origin: Url,
    pub header: HeaderValue,
}

pub struct Transport {
    client: Client,
    registry: Url,
}

pub fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

/// A registry elsewhere may not send its client to this machine's plain-text ports either.
fn may_request(registry: &Url, url: &Url) -> bool {
    url.scheme() == "https" || url.scheme() == "http" && is_loopback(url) && is_loopback(registry)
}

impl Transport {
    pub fn new(registry: &Url) -> Result<Self> {
        let tls = TlsSettings::default().client_config();
        let loopback = [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()];
        let builder = Client::builder()
            .tls_backend_preconfigured(tls.map_err(|error| RegistryError(error.to_string(), None))?)
            .user_agent(concat!("penstock/", env!("CARGO_PKG_VERSION")))
            .resolve_to_addrs("localhost", &loopback.map(|ip| SocketAddr::new(ip, 0)))
            .redirect(redirect::Policy::none())
            .connect_timeout(CONNECT_TIME_LIMIT);
        let builder = if is_loopback(registry) { builder.no_proxy() } else { builder };
        let client = builder.build().map_err(|error| unreachable(registry, &error))?;
        Ok(Self { client, registry: registry.clone() })
    }

    /// Follows redirects.
    pub async fn send(&self, request: &Request, login: Option<&Authorization>) -> Result<Response> {
        let mut url = request.url.clone();
        for _ in 0..=MAX_REDIRECTS {
            let response = self.send_to(&url, request, login).await?;
            match location(&response) {
                Some(next) if request.follows(response.status(), &next) => url = next,
                _ => return Ok(response),
            }
        }
        fail(format!("the registry redirects more than {MAX_REDIRECTS} times"))
    }

    async fn send_to(
        &self,
        url: &Url,
        request: &Request,
        login: Option<&Authorization>,
    ) -> Result<Response> {
        if !may_request(&self.registry, url) {
            return fail(format!(
                "the registry sends its clients to {}, and plain HTTP is for loopback only",
                origin(url)
            ));
        }
        let mut builder = self.client.request(request.method.clone(), url.clone());
        builder = builder.header(ACCEPT, request.accept);
        if let Some(login) = login.filter(|login| login.origin.origin() == url.origin()) {
            builder = builder.header(AUTHORIZATION, login.header.clone());
        }
        let mut limit = SILENCE_LIMIT;
        if let Some((media_type, body)) = &request.body {
            limit += Duration::from_secs((body.len() / SLOWEST_UPLOAD_BYTES_A_SECOND) as u64);
            builder = builder.header(CONTENT_TYPE, *media_type).header(CONTENT_LENGTH, body.len());
            builder = builder.body(body.clone());
        }
        in_time(url, limit, builder.send()).await
    }
}

pub fn location(response: &Response) -> Option<Url> {
    response.url().join(response.headers().get(LOCATION)?.to_str().ok()?).ok()
}

pub async fn body(mut response: Response, limit: usize, what: &str) -> Result<Vec<u8>> {
    let (url, mut body) = (response.url().clone(), Vec::new());
    while let Some(chunk) = in_time(&url, SILENCE_LIMIT, response.chunk()).await? {
        if body.len() + chunk.len() > limit {
            let limit = ByteSize(limit as u64);
            return fail(format!("the {what} that {} sent is over {limit}", origin(&url)));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

async fn in_time<T>(
    url: &Url,
    limit: Duration,
    step: impl Future<Output = reqwest::Result<T>>,
) -> Result<T> {
    match timeout(limit, step).await {
        Ok(outcome) => outcome.map_err(|error| unreachable(url, &error)),
        Err(_) => fail(format!("{} did not answer in {}s", origin(url), limit.as_secs())),
    }
}

/// The rest of a URL can hold a signature.
fn origin(url: &Url) -> String {
    url.origin().ascii_serialization()
}

fn unreachable(url: &Url, error: &reqwest::Error) -> RegistryError {
    let causes = std::iter::successors(error.source(), |cause| (*cause).source());
    let cause = match penstock_tls::explain(error) {
        Some(explanation) => format!(
            "{explanation} (SSL_CERT_FILE names the trust store; plain HTTP is for loopback only)"
        ),
        None => causes.last().map_or("the request failed".into(), ToString::to_string),
    };
    RegistryError(format!("cannot reach {}: {cause}", origin(url)), Passing::of_error(error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_stays_on_loopback() {
        for (registry, url, allowed) in [
            ("https://r.example", "https://cdn.example/blob", true),
            ("https://r.example", "http://r.example/v2/", false),
            ("https://r.example", "http://127.0.0.1/token", false),
            ("https://localhost.example", "http://localhost.example/v2/", false),
            ("https://10.0.0.1", "http://10.0.0.1/v2/", false),
            ("https://localhost:5000", "http://localhost:5000/v2/", true),
            ("https://127.0.0.1:5000", "http://[::1]:5001/token", true),
            ("https://localhost:5000", "http://r.example/token", false),
            ("https://localhost:5000", "ftp://localhost/blob", false),
        ] {
            let [registry, url] = [registry, url].map(|text| Url::parse(text).unwrap());
            assert_eq!(may_request(&registry, &url), allowed, "{registry} to {url}");
        }
    }
}
