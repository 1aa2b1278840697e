use std::time::Duration;

use tokio::sync::watch;

/// The times at which something that may have been replaced is looked at again.
pub struct Looks {
    pub(super) refresh: Duration,
    pub(super) requests: watch::Receiver<()>,
}

impl Looks {
    /// Waits for one refresh interval, or until a look is asked for.
    pub async fn wait(&mut self) {
        tokio::select! {
            () = tokio::time::sleep(self.refresh), if !self.refresh.is_zero() => {}
            Ok(()) = self.requests.changed() => {}
            else => std::future::pending().await,
        }
    }
}
