//! What the suite finds, told as soon as it is known.

pub enum Verdict {
    Pass(String),
    Fail(String),
    /// There was nothing to judge by.
    Skip(String),
}

impl From<Result<String, String>> for Verdict {
    fn from(outcome: Result<String, String>) -> Self {
        outcome.map_or_else(Self::Fail, Self::Pass)
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unreported(pub std::io::Error);

/// The texts may hold a connector's own words, secrets and line breaks included.
pub trait Report {
    /// Comes before the connector first reaches its system.
    fn warn(&mut self, text: &str);

    /// An error ends the test, so that it writes and consumes nothing more.
    fn add(&mut self, check: &'static str, verdict: Verdict) -> Result<(), Unreported>;
}
