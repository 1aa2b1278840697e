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

/// The texts may hold a connector's own words, secrets and line breaks included.
pub trait Report {
    /// Comes before the connector first reaches its system.
    fn warn(&mut self, text: &str);

    fn add(&mut self, check: &'static str, verdict: Verdict);
}
