//! A few more tries, for a request to Vault or a registry that something is waiting on.

use std::time::{Duration, SystemTime};

use reqwest::header::{DATE, RETRY_AFTER};
use reqwest::{Response, StatusCode};
use tokio::time::Instant;

const FIRST_WAIT: Duration = Duration::from_millis(500);
const MAX_RETRIES: u32 = 4;
/// No try starts later than this after the first.
const TIME_LIMIT: Duration = Duration::from_secs(30);

/// Marks a fault that may be over by the next try.
#[derive(Clone, Copy, Debug, Default)]
pub struct Passing {
    retry_after: Duration,
}

impl Passing {
    pub fn of_answer(answer: &Response) -> Option<Self> {
        let status = answer.status();
        // 412 is from a node of Vault that has not caught up with the active one.
        let passes = matches!(status.as_u16(), 408 | 412 | 429)
            || status.is_server_error() && status != StatusCode::NOT_IMPLEMENTED;
        passes.then(|| Self { retry_after: retry_after(answer).unwrap_or_default() })
    }

    /// A connection that is refused or breaks may come back. A certificate stays wrong.
    pub fn of_error(error: &reqwest::Error) -> Option<Self> {
        (!error.is_builder() && penstock_tls::explain(error).is_none()).then(Self::default)
    }
}

/// A date counts from the server's own clock.
fn retry_after(answer: &Response) -> Option<Duration> {
    let text = |name| answer.headers().get(name)?.to_str().ok();
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    match text(RETRY_AFTER)?.parse() {
        Ok(seconds) => Some(Duration::from_secs(seconds)),
        Err(_) => {
            date(RETRY_AFTER)?.duration_since(date(DATE).unwrap_or_else(SystemTime::now)).ok()
        }
    }
}

/// Made before the first try.
pub struct Retries {
    deadline: Instant,
    made: u32,
}

impl Default for Retries {
    fn default() -> Self {
        Self { deadline: Instant::now() + TIME_LIMIT, made: 0 }
    }
}

impl Retries {
    /// Says whether to try again after a fault, and if so logs its cause and waits first.
    pub async fn wait(&mut self, passing: Option<Passing>, cause: &str) -> bool {
        let Some(Passing { retry_after }) = passing.filter(|_| self.made < MAX_RETRIES) else {
            return false;
        };
        let wait = retry_after.max(FIRST_WAIT * (1 << self.made));
        if wait > self.deadline.saturating_duration_since(Instant::now()) {
            if !retry_after.is_zero() {
                let seconds = retry_after.as_secs();
                tracing::warn!("{cause}; it asks for a wait of {seconds}s, so try again later");
            }
            return false;
        }
        tracing::warn!("{cause}; trying again in {}s", wait.as_secs_f32());
        self.made += 1;
        tokio::time::sleep(wait).await;
        true
    }
}
