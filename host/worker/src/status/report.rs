//! The status of one instance, as the API shows it and as workers send it to each other.

use serde::{Deserialize, Serialize};

use crate::catalog::Run;

/// A connector's uid, and one of its instances.
pub type InstanceKey = (String, u32);

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Failing,
    #[default]
    Starting,
    Running,
    /// A source's input has ended.
    Finished,
    /// It is finishing the records under way.
    Stopping,
    Stopped,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Report {
    pub run: Option<Run>,
    pub worker: String,
    pub state: State,
    /// Why it is failing.
    pub error: String,
    pub restarts: u64,
    pub received: u64,
    pub written: u64,
    /// Milliseconds since the Unix epoch, as the time of an incident is.
    pub last_received: u64,
    pub connector_errors: u64,
    pub system_errors: u64,
    pub incidents: Vec<Incident>,
    pub denials: u64,
    pub denied: Vec<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Incident {
    pub time: u64,
    pub is_the_connectors: bool,
    pub message: String,
}
