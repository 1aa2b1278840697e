//! Waiting for the broker to store what was sent.

use tokio::sync::oneshot;

use crate::error::Error;
use crate::wire::EntryId;

/// The last entry that the partition's producer has stored, where known.
pub type Outcome = Result<Option<EntryId>, Error>;

pub struct Confirmation(oneshot::Receiver<Outcome>);

impl Confirmation {
    pub fn channel() -> (oneshot::Sender<Outcome>, Self) {
        let (sender, receiver) = oneshot::channel();
        (sender, Self(receiver))
    }

    pub async fn wait(self) -> Outcome {
        let stopped = |_| Error::Failed("stopped before the broker confirmed the records".into());
        self.0.await.map_err(stopped)?
    }
}

/// Sends that are awaited together. They go on whether or not anyone waits.
#[derive(Default)]
pub struct Confirmations(Vec<Confirmation>);

impl Confirmations {
    pub(super) fn push(&mut self, confirmation: Confirmation) {
        self.0.push(confirmation);
    }

    /// Returns once every record is stored, or at the first failure.
    pub async fn wait(self) -> Result<(), Error> {
        futures::future::try_join_all(self.0.into_iter().map(Confirmation::wait)).await.map(drop)
    }
}
