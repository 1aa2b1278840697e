//! What an answer means for its record.

use std::time::Duration;

use penstock_sdk::http::Response;
use penstock_sdk::{Error, ErrorKind, Result};

pub enum Outcome {
    Written,
    Reject(String),
    /// This record failed, and others may be sent.
    Retry(String),
    /// This record failed, and the server asks that no others be sent for now.
    SlowDown(String, Option<Duration>),
    /// No record would have fared better.
    Unavailable(String, Option<Duration>),
}

impl Outcome {
    pub fn of(server: &str, answer: Result<Response>) -> Result<Self> {
        let response = match answer {
            Err(error) if error.kind() == ErrorKind::Unavailable => {
                return Ok(Self::Unavailable(error.to_string(), None));
            }
            answer => answer?,
        };
        let (status, delay) = (response.status(), response.retry_after());
        let reason = || format!("{server} answered {}", response.summary());
        Ok(match status {
            200..=299 => Self::Written,
            300..=399 => return Err(redirected(server, &response)),
            401 | 403 | 407 => {
                let reason =
                    format!("{server} answered {status}; check the credentials in `headers`");
                Self::Unavailable(reason, delay)
            }
            429 => Self::SlowDown(reason(), delay),
            400..=499 if status != 408 => Self::Reject(reason()),
            _ if delay.is_some() => Self::SlowDown(reason(), delay),
            _ => Self::Retry(reason()),
        })
    }
}

/// Names the target's scheme and host alone, as its path may repeat a token from `url`.
fn redirected(server: &str, response: &Response) -> Error {
    let location = response.header("location").and_then(|location| location.split_once("://"));
    let target = match location {
        Some((scheme @ ("http" | "https"), rest)) => {
            let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
            format!(" to {scheme}://{}", authority.rsplit('@').next().unwrap_or_default())
        }
        _ => String::new(),
    };
    let status = response.status();
    let message = format!(
        "{server} answered {status}, a redirect{target}; redirects are not followed, so set `url` to the final address"
    );
    Error::bad_config("url", message).with_code("http-redirect")
}
