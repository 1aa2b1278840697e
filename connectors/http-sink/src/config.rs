use std::collections::BTreeMap;
use std::time::Duration;

use penstock_sdk::config::{Endpoint, Sensitive, Tls, number};
use penstock_sdk::http::Request;
use penstock_sdk::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Few enough that little is sent twice after a crash.
pub const MOST_RECORDS: u32 = 64;

/// A body up to this long is read to its end, which keeps its connection fit for reuse.
const RESPONSE_BYTES: usize = 64 << 10;

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Config {
    /// Where each record is sent. Its path or query may hold a token.
    url: Sensitive<Endpoint>,
    /// Headers to send with every request.
    #[serde(default)]
    headers: Option<Sensitive<BTreeMap<String, HeaderValue>>>,
    /// The request's method.
    #[serde(default)]
    http_method: Method,
    /// Sends a value that has a schema, such as Avro, as JSON instead of as its bytes.
    #[serde(default)]
    pub schema_as_json: bool,
    /// The most requests in flight at once, from 1 to 64, where the ordering allows several.
    #[serde(default = "number::<8>")]
    pub max_concurrent_requests: u32,
    /// How many milliseconds one request may take.
    #[serde(default = "number::<30_000>")]
    timeout_ms: u32,
    #[serde(default)]
    #[expect(dead_code, reason = "the host reads it")]
    tls: Tls,
}

#[derive(Clone, Copy, Default, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
enum Method {
    #[default]
    Post,
    Put,
    Patch,
}

// YAML reads `X-Version: 2` as a number.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected text; put the value in quotes")]
enum HeaderValue {
    Text(String),
    Integer(i64),
    Boolean(bool),
}

impl Config {
    /// What all requests have in common.
    pub fn request(&self) -> Result<Request> {
        if !(1..=MOST_RECORDS).contains(&self.max_concurrent_requests) {
            let message = format!("must be from 1 to {}", MOST_RECORDS);
            return Err(Error::bad_config("maxConcurrentRequests", message));
        } else if self.timeout_ms == 0 {
            return Err(Error::bad_config("timeoutMs", "must be at least 1"));
        }
        let method = match self.http_method {
            Method::Post => "POST",
            Method::Put => "PUT",
            Method::Patch => "PATCH",
        };
        let mut request =
            Request::new(method, self.url.expose()).map_err(|error| error.with_field("url"))?;
        for (name, value) in self.headers.iter().flat_map(Sensitive::expose) {
            let value = match value {
                HeaderValue::Text(text) => text.clone(),
                HeaderValue::Integer(number) => number.to_string(),
                HeaderValue::Boolean(truth) => truth.to_string(),
            };
            // A name that is not valid may be a whole header, credential included.
            request = request.header(name, value).map_err(|error| error.with_field("headers"))?;
        }
        if !request.headers().any(|(name, _)| name == "content-type") {
            request = request.header("content-type", "application/json")?;
        }
        let timeout = Duration::from_millis(self.timeout_ms.into());
        Ok(request.timeout(timeout).truncate_response(RESPONSE_BYTES))
    }
}
