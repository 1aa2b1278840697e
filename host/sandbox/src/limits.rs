//! What a component and each of its instances may use. docs/limits.md lists these.

use std::sync::Arc;
use std::time::Duration;

use crate::Monitor;

pub const MAX_COMPONENT_BYTES: usize = 128 << 20;

/// Open files, sockets, streams, requests and the like. An HTTP request holds up to ten, and the
/// gentler limit on connections has to be met first.
pub(crate) const MAX_HANDLES: usize = 4096;

/// What the host allocates for the arguments or the result of one call.
pub(crate) const MAX_TRANSFER_BYTES: usize = 128 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Bytes, over all of the instance's memories and tables.
    pub memory: u64,
    pub call_timeout: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self { memory: 256 << 20, call_timeout: Duration::from_secs(60) }
    }
}

pub(crate) struct MemoryBudget {
    limit: u64,
    used: u64,
    /// The guest was refused memory, which explains a trap that follows.
    pub exhausted: bool,
    monitor: Arc<Monitor>,
}

impl MemoryBudget {
    pub fn new(limit: u64, monitor: Arc<Monitor>) -> Self {
        Self { limit, used: 0, exhausted: false, monitor }
    }

    fn take(&mut self, bytes: usize) -> bool {
        let wanted = self.used.saturating_add(bytes as u64);
        self.exhausted = wanted > self.limit;
        if !self.exhausted {
            self.used = wanted;
            self.monitor.set_memory(wanted);
        }
        !self.exhausted
    }
}

impl wasmtime::ResourceLimiter for MemoryBudget {
    fn memory_growing(
        &mut self,
        now: usize,
        to: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        Ok(self.take(to.saturating_sub(now)))
    }

    fn table_growing(&mut self, now: usize, to: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        Ok(self.take(to.saturating_sub(now).saturating_mul(size_of::<usize>())))
    }

    fn instances(&self) -> usize {
        256
    }

    fn tables(&self) -> usize {
        64
    }

    // Each one reserves gigabytes of address space.
    fn memories(&self) -> usize {
        8
    }
}
