use std::collections::BTreeMap;

use penstock_sdk::config::{Endpoint, Sensitive};
use penstock_sdk::http::Request;
use penstock_sdk::{Error, Next, OrError, Reading, Result, Source, get_secret, log, state};

#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Config {
    /// The last record's number.
    #[serde(default = "default_count")]
    count: u64,
    /// Record N comes from URL/N, or is made up.
    url: Option<Endpoint>,
    /// Headers for each request.
    headers: Option<Sensitive<BTreeMap<String, String>>>,
    /// The name of a secret to send as a bearer token.
    token_secret: Option<String>,
}

fn default_count() -> u64 {
    10
}

struct Connector {
    config: Config,
    last: u64,
}

impl Connector {
    fn request(&self, url: &str) -> Result<Request> {
        let mut request = Request::get(url)?;
        for (name, value) in self.config.headers.iter().flat_map(Sensitive::expose) {
            request = request.header(name, value)?;
        }
        if let Some(name) = &self.config.token_secret {
            // Asked for each time, so that a changed secret takes effect.
            let token = get_secret(name)?;
            request = request.header("authorization", format!("Bearer {}", token.expose()))?;
        }
        Ok(request)
    }

    async fn fetch(&self, number: u64) -> Result<Vec<u8>> {
        let Some(url) = &self.config.url else {
            return Ok(format!("record {number}").into());
        };
        let response = self.request(&format!("{}/{number}", url.as_str()))?.send().await?;
        if !response.is_success() {
            return Err(Error::unavailable(format!("the server answered {}", response.status())));
        }
        Ok(response.into_body())
    }
}

impl Source for Connector {
    type Config = Config;

    async fn open(config: Config) -> Result<Self> {
        let stored = state::get("last")?.unwrap_or(b"0".into());
        let last = String::from_utf8_lossy(&stored).parse().or_fatal("damaged checkpoint")?;
        let connector = Self { config, last };
        if let Some(url) = &connector.config.url {
            // A bad URL, header or secret stops the connector now, before any record moves.
            connector.request(url)?;
        }
        log::info(format_args!("starting after record {last}"));
        Ok(connector)
    }

    async fn read(&mut self, reading: &mut Reading) -> Result<Next> {
        if self.last >= self.config.count {
            return Ok(Next::End);
        }
        let most = if self.config.url.is_none() { 1000 } else { 10 };
        let until = self.config.count.min(self.last + most);
        for number in self.last + 1..=until {
            let value = self.fetch(number).await?;
            reading.push().value(value).id(number);
        }
        self.last = until;
        // The host stores this once the records are delivered, so a restart leaves no gap.
        reading.checkpoint("last", until.to_string());
        Ok(Next::More)
    }
}

penstock_sdk::export_source!(Connector);

#[cfg(test)]
mod tests {
    use penstock_sdk::http::Response;
    use penstock_sdk::testing::{FakeHost, json, values_of};

    use super::*;

    #[test]
    fn fetches_each_record_with_the_token() -> Result<()> {
        let host = FakeHost::new();
        host.set_secret("token", "sesame");
        host.on_http(|request| Ok(Response::new(200).with_body(request.path_and_query())));
        let config = json!({"count": 2, "url": "https://example.com/out", "tokenSecret": "token"});

        let batches = host.open_source::<Connector>(config)?.read_available()?;

        assert_eq!(values_of(&batches[0]), ["/out/1", "/out/2"]);
        let requests = host.take_requests();
        assert!(requests[0].headers().any(|header| header == ("authorization", b"Bearer sesame")));
        Ok(())
    }

    #[test]
    fn resumes_after_what_was_delivered() -> Result<()> {
        let host = FakeHost::new();
        let mut source = host.open_source::<Connector>(json!({"count": 2}))?;
        source.read_available()?;
        source.deliver_all()?;

        let batches = host.open_source::<Connector>(json!({"count": 3}))?.read_available()?;
        assert_eq!(values_of(&batches[0]), ["record 3"]);
        Ok(())
    }
}
