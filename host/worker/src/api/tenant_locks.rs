//! A tenant makes one change at a time. That keeps its quota exact on this worker, and bounds what
//! its uploads can take from the others. A connector has a lock too, which outlasts the tenant's
//! while it is cleaned up after.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tokio::sync::OwnedMutexGuard;

use crate::lock;

#[derive(Default)]
pub struct TenantLocks(Mutex<HashMap<String, Arc<tokio::sync::Mutex<()>>>>);

impl TenantLocks {
    /// `name` is a tenant's, or a connector's full name.
    pub async fn lock(&self, name: &str) -> OwnedMutexGuard<()> {
        let mutex = {
            let mut mutexes = lock(&self.0);
            mutexes.retain(|_, mutex| Arc::strong_count(mutex) > 1);
            mutexes.entry(name.into()).or_default().clone()
        };
        mutex.lock_owned().await
    }
}
