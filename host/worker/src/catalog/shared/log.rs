//! Appending to the log, and waiting until the view has come that far.

use std::sync::Arc;
use std::time::Duration;

use anyhow::bail;
use penstock_bus::pulsar::{Log, Position};
use tokio::sync::watch;

use super::control::Control;
use crate::catalog::entry::Key;
use crate::catalog::view::View;

const CATCH_UP_TIME: Duration = Duration::from_secs(5);
const RECONNECT_WAIT: Duration = Duration::from_millis(50);

pub struct SharedLog {
    pub log: Log,
    pub key: Arc<Key>,
    pub view: watch::Sender<View>,
}

impl SharedLog {
    /// Returns once the view shows the message. Waits out an outage.
    pub async fn append(&self, message: &[u8]) -> anyhow::Result<Position> {
        let position = self.log.append(message).await?;
        self.reach(Some(position)).await.map(|()| position)
    }

    pub async fn record(&self, control: &Control) -> anyhow::Result<Position> {
        self.append(&control.seal(&self.key)?).await
    }

    pub async fn reach(&self, position: Option<Position>) -> anyhow::Result<()> {
        let mut view = self.view.subscribe();
        let has_reached =
            |view: &View| view.progress.position >= position || view.progress.fault.is_some();
        match &view.wait_for(has_reached).await?.progress.fault {
            Some(fault) => bail!("{fault}"),
            None => Ok(()),
        }
    }

    /// Reads all that was stored before the call. `false` where the broker does not answer.
    pub async fn catch_up(&self) -> bool {
        let caught_up = async {
            loop {
                match self.log.end().await {
                    Ok(end) => return self.reach(end).await.is_ok(),
                    Err(_) => tokio::time::sleep(RECONNECT_WAIT).await,
                }
            }
        };
        tokio::time::timeout(CATCH_UP_TIME, caught_up).await.unwrap_or(false)
    }
}
