//! An instance's state: held in memory, and written through to the bus's store.

use std::collections::BTreeMap;
use std::ops::Bound;

use async_trait::async_trait;
use penstock_bus::{BusError, State, StateChange, StateStore};
use penstock_sandbox::GuestState;
use tokio::sync::Mutex;

const MAX_STATE_BYTES: usize = 16 << 20;
/// What a key takes beyond its own bytes, so that many tiny ones count too.
const KEY_OVERHEAD: usize = 64;

pub struct InstanceState(Mutex<Stored>);

struct Stored {
    values: State,
    size: usize,
    /// The connector has looked at its state, so it means to keep some.
    is_used: bool,
    store: Box<dyn StateStore>,
}

fn stored_size(key: &str, value: Option<&Vec<u8>>) -> usize {
    value.map_or(0, |value| KEY_OVERHEAD + key.len() + value.len())
}

/// The memory that changes take while they wait to be stored.
pub fn size_of_changes(changes: &[StateChange]) -> usize {
    let sizes = changes.iter().map(|(key, value)| key.len() + value.as_ref().map_or(0, Vec::len));
    sizes.sum::<usize>() + changes.len() * KEY_OVERHEAD
}

impl InstanceState {
    pub fn new(values: State, store: Box<dyn StateStore>) -> Self {
        let size = values.iter().map(|(key, value)| stored_size(key, Some(value))).sum();
        Self(Mutex::new(Stored { values, size, is_used: false, store }))
    }

    /// Whether the connector has shown that it keeps state.
    pub async fn is_used(&self) -> bool {
        let stored = self.0.lock().await;
        stored.is_used || !stored.values.is_empty()
    }

    /// Makes sure that there is a place for changes. Gives the state's lineage.
    pub async fn reserve(&self) -> Result<Option<String>, BusError> {
        self.0.lock().await.store.reserve().await
    }

    pub async fn close(&self) {
        self.0.lock().await.store.close().await;
    }

    /// Stores all of the changes or none, and says whether they changed anything.
    pub async fn commit(&self, changes: Vec<StateChange>) -> Result<bool, BusError> {
        let Stored { values, size, store, .. } = &mut *self.0.lock().await;
        let latest: BTreeMap<_, _> = changes.into_iter().collect();
        let changes: Vec<_> =
            latest.into_iter().filter(|(k, v)| values.get(k) != v.as_ref()).collect();
        if changes.is_empty() {
            return Ok(false);
        }
        let new_size = changes.iter().fold(*size, |size, (key, value)| {
            size + stored_size(key, value.as_ref()) - stored_size(key, values.get(key))
        });
        if new_size > MAX_STATE_BYTES.max(*size) {
            let limit = MAX_STATE_BYTES >> 20;
            return Err(BusError::Failed(format!("its state would pass the limit of {limit} MiB")));
        }
        store.apply(&changes).await?;
        *size = new_size;
        for (key, value) in changes {
            match value {
                Some(value) => values.insert(key, value),
                None => values.remove(&key),
            };
        }
        Ok(true)
    }
}

#[async_trait]
impl GuestState for InstanceState {
    async fn get(&self, key: &str) -> Option<Vec<u8>> {
        let mut stored = self.0.lock().await;
        stored.is_used = true;
        stored.values.get(key).cloned()
    }

    async fn keys(&self, prefix: &str) -> Vec<String> {
        let mut stored = self.0.lock().await;
        stored.is_used = true;
        let keys = stored.values.range::<str, _>((Bound::Included(prefix), Bound::Unbounded));
        keys.map(|(key, _)| key).take_while(|key| key.starts_with(prefix)).cloned().collect()
    }

    async fn apply(&self, changes: Vec<StateChange>) -> Result<(), String> {
        self.commit(changes).await.map(drop).map_err(|error| error.to_string())
    }
}
