//! What the host keeps for an instance between runs.

use async_trait::async_trait;

/// Sets a key, or with no value removes it.
pub type StateChange = (String, Option<Vec<u8>>);

/// An instance's key-value store.
#[async_trait]
pub trait GuestState: Send + Sync {
    async fn get(&self, key: &str) -> Option<Vec<u8>>;

    async fn keys(&self, prefix: &str) -> Vec<String>;

    /// The error says why trying again cannot help.
    async fn apply(&self, changes: Vec<StateChange>) -> Result<(), String>;
}
