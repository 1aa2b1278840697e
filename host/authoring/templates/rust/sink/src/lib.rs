use std::collections::BTreeMap;

use penstock_sdk::config::{Endpoint, Sensitive};
use penstock_sdk::http::Request;
use penstock_sdk::{Batch, Error, Failures, Result, Sink, SinkOptions, get_secret, log};

#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Config {
    /// Where to post. Without it, records are counted.
    url: Option<Endpoint>,
    /// Headers for each request.
    headers: Option<Sensitive<BTreeMap<String, String>>>,
    /// The name of a secret to send as a bearer token.
    token_secret: Option<String>,
}

struct Connector {
    config: Config,
}

impl Connector {
    fn request(&self, url: &str) -> Result<Request> {
        let mut request = Request::post(url)?;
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
}

impl Sink for Connector {
    type Config = Config;

    async fn open(config: Config) -> Result<Self> {
        let connector = Self { config };
        if let Some(url) = &connector.config.url {
            // A bad URL, header or secret stops the connector now, before any record moves.
            connector.request(url)?;
        }
        Ok(connector)
    }

    fn options(&self) -> SinkOptions {
        match self.config.url {
            Some(_) => SinkOptions::default().max_batch_records(100),
            None => SinkOptions::default(),
        }
    }

    async fn write(&mut self, batch: &Batch, failures: &mut Failures) -> Result<()> {
        let Some(url) = &self.config.url else {
            let size: usize = batch.iter().flat_map(|record| record.value()).map(<[u8]>::len).sum();
            log::info(format_args!("got {} records, {size} bytes", batch.len()));
            return Ok(());
        };
        let request = self.request(url)?;
        for record in batch {
            let response = request.clone().body(record.value().unwrap_or_default()).send().await?;
            let reason = format!("the server answered {}", response.status());
            match response.status() {
                200..300 => {}
                400 | 413 | 422 => failures.reject(record.index(), reason),
                500 => {
                    failures.retry(record.index(), reason).after(response.retry_after());
                }
                _ => return Err(Error::unavailable(reason)),
            }
        }
        Ok(())
    }
}

penstock_sdk::export_sink!(Connector);

#[cfg(test)]
mod tests {
    use penstock_sdk::Disposition;
    use penstock_sdk::http::Response;
    use penstock_sdk::testing::{FakeHost, batch_of, json};

    use super::*;

    #[test]
    fn posts_each_value_and_rejects_what_the_server_refuses() -> Result<()> {
        let host = FakeHost::new();
        host.set_secret("token", "sesame");
        host.on_http(|request| {
            Ok(Response::new(if request.body_bytes() == b"bad" { 400 } else { 200 }))
        });
        let config = json!({"url": "https://example.com/in", "tokenSecret": "token"});

        let failures = host.open_sink::<Connector>(config)?.write(&batch_of(["good", "bad"]))?;

        let requests = host.take_requests();
        assert_eq!(requests[0].body_bytes(), b"good");
        assert!(requests[0].headers().any(|header| header == ("authorization", b"Bearer sesame")));
        let failed: Vec<_> = failures.iter().map(|(at, why)| (at, why.disposition())).collect();
        assert_eq!(failed, [(1, Disposition::Reject)]);
        Ok(())
    }

    #[test]
    fn does_not_open_without_its_secret() {
        let config = json!({"url": "https://example.com/in", "tokenSecret": "token"});
        let opened = FakeHost::new().open_sink::<Connector>(config);
        assert!(opened.is_err_and(|error| error.code() == Some("secret-not-granted")));
    }
}
