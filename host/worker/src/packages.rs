//! Components that a request names by URL. The worker fetches them, so the operator lists where from.

use std::io::Read;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use bytes::Bytes;
use bytesize::ByteSize;
use penstock_sandbox::MAX_COMPONENT_BYTES;
use penstock_secrets::{Passing, Retries};
use penstock_tls::TlsSettings;
use regex::Regex;
use reqwest::{Client, Response, Url, redirect};

use crate::Settings;

const SETTING: &str = "additionalEnabledConnectorUrlPatterns";
const TIME_LIMIT: Duration = Duration::from_secs(60);
const MAX_REDIRECTS: usize = 5;

pub struct Packages {
    allowed: Vec<Regex>,
    pub max_bytes: usize,
}

impl Packages {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        let whole = |pattern: &String| {
            Regex::new(pattern).and_then(|_| Regex::new(&format!("^(?:{pattern})$")))
        };
        let allowed: Result<_, _> =
            settings.additional_enabled_connector_url_patterns.iter().map(whole).collect();
        let max_bytes = usize::try_from(settings.max_upload_size.0)
            .ok()
            .filter(|size| *size <= MAX_COMPONENT_BYTES);
        Ok(Self {
            allowed: allowed.with_context(|| format!("`{SETTING}`"))?,
            max_bytes: max_bytes.context("`maxUploadSize` may be 128MiB at most")?,
        })
    }

    /// No error quotes the URL, which may hold a credential.
    pub async fn fetch(&self, typed: &str) -> anyhow::Result<Bytes> {
        let url =
            self.permitted(Url::parse(typed).ok().context("the package's URL is not valid")?)?;
        let fetching = async {
            match url.scheme() {
                "http" | "https" => self.download(url).await,
                "oci" => Ok(penstock_registry::pull(&url.as_str().parse()?, self.max_bytes, None)
                    .await?
                    .component),
                "file" => self.read_file(url).await,
                _ => bail!("a package's URL starts with https, http, oci or file"),
            }
        };
        let fetched = tokio::time::timeout(TIME_LIMIT, fetching).await;
        Ok(fetched
            .unwrap_or_else(|_| Err(anyhow!("it took over a minute")))
            .context("cannot fetch the package")?
            .into())
    }

    /// The URL is matched once parsed, so that `..` or a login cannot dress it up as another.
    fn permitted(&self, url: Url) -> anyhow::Result<Url> {
        let path = url.path().to_ascii_lowercase();
        let is_plain = url.username().is_empty()
            && url.password().is_none()
            && url.fragment().is_none()
            && !["%2f", "%5c", "..;"].iter().any(|odd| path.contains(odd));
        ensure!(
            is_plain && self.allowed.iter().any(|pattern| pattern.is_match(url.as_str())),
            "the package's URL is not one that this worker fetches; upload the component, or the \
             operator can add a pattern to `{SETTING}`"
        );
        Ok(url)
    }

    async fn download(&self, mut url: Url) -> anyhow::Result<Vec<u8>> {
        let client =
            Client::builder().tls_backend_preconfigured(TlsSettings::default().client_config()?);
        let client = client.redirect(redirect::Policy::none()).build()?;
        for _ in 0..=MAX_REDIRECTS {
            let reply = get(&client, &url).await?;
            let location =
                reply.headers().get("location").filter(|_| reply.status().is_redirection());
            let Some(next) = location.and_then(|location| url.join(location.to_str().ok()?).ok())
            else {
                ensure!(reply.status().is_success(), "its server answered {}", reply.status());
                return read_at_most(reply, self.max_bytes).await;
            };
            url = self.permitted(next).context("it redirects")?;
        }
        bail!("it redirects more than {MAX_REDIRECTS} times")
    }

    async fn read_file(&self, url: Url) -> anyhow::Result<Vec<u8>> {
        let (path, limit) =
            (url.to_file_path().ok().context("write file:///PATH")?, self.max_bytes);
        let read = move || {
            ensure!(path.metadata()?.is_file(), "it is not a regular file");
            let mut bytes = Vec::new();
            std::fs::File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
            ensure!(bytes.len() <= limit, "it is over the limit of {}", ByteSize(limit as u64));
            Ok(bytes)
        };
        tokio::task::spawn_blocking(read).await?
    }
}

/// Tries again after a passing fault.
async fn get(client: &Client, url: &Url) -> reqwest::Result<Response> {
    let mut retries = Retries::default();
    loop {
        let reply = client.get(url.clone()).send().await.map_err(reqwest::Error::without_url);
        let (passing, cause) = match &reply {
            Ok(reply) => (Passing::of_answer(reply), format!("answered {}", reply.status())),
            Err(error) => (Passing::of_error(error), "cannot be reached".into()),
        };
        let cause = format!("the package server {} {cause}", url.origin().ascii_serialization());
        if !retries.wait(passing, &cause).await {
            return reply;
        }
    }
}

pub async fn read_at_most(mut reply: Response, limit: usize) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(chunk) = reply.chunk().await.map_err(reqwest::Error::without_url)? {
        bytes.extend(chunk);
        ensure!(bytes.len() <= limit, "it is over the limit of {}", ByteSize(limit as u64));
    }
    Ok(bytes)
}
