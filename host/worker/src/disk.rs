//! Whether the state directory can be written.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::catalog::Catalog;
use crate::transport::Transport;

/// An answer is given again for this long, since anyone may ask.
const ANSWER_LIFE: Duration = Duration::from_millis(500);
/// With less than this left, the next write may well fail.
const LEAST_FREE_BYTES: u64 = 64 << 10;

pub struct Disk {
    state_dir: PathBuf,
    latest: Mutex<Option<(Instant, bool)>>,
}

impl Disk {
    pub fn new(state_dir: PathBuf) -> Self {
        Self { state_dir, latest: Mutex::default() }
    }

    pub async fn is_writable(&self, catalog: &Catalog, transport: &Transport) -> bool {
        let mut latest = self.latest.lock().await;
        if let Some((_, answer)) = latest.filter(|(at, _)| at.elapsed() < ANSWER_LIFE) {
            return answer;
        }
        let (outcome, dir) = (self.check(catalog, transport).await, self.state_dir.display());
        match (&outcome, latest.is_none_or(|(_, was_writable)| was_writable)) {
            (Err(error), true) => tracing::error!("{dir} cannot be written: {error:#}"),
            (Ok(()), false) => tracing::info!("{dir} can be written again"),
            _ => {}
        }
        latest.insert((Instant::now(), outcome.is_ok())).1
    }

    async fn check(&self, catalog: &Catalog, transport: &Transport) -> anyhow::Result<()> {
        let dir = self.state_dir.clone();
        let space = tokio::task::spawn_blocking(move || rustix::fs::statvfs(dir)).await??;
        // Some file systems report no size at all, and the superuser may use what is reserved.
        let free =
            if rustix::process::geteuid().is_root() { space.f_bfree } else { space.f_bavail };
        ensure!(
            space.f_blocks == 0 || free.saturating_mul(space.f_frsize) >= LEAST_FREE_BYTES,
            "its disk is full"
        );
        catalog.check().await?;
        if let Transport::Local { join, .. } = transport {
            let checkpoints = join.checkpoints.clone();
            tokio::task::spawn_blocking(move || checkpoints.check()).await??;
        }
        Ok(())
    }
}
