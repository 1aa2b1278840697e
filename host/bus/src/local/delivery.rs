//! A delivery whose dead letters go to a file.

use std::sync::Arc;

use async_trait::async_trait;
use penstock_record::Batch;
use tokio::sync::oneshot;

use super::dead_letters::DeadLetterFile;
use crate::{BusError, DeadLetter, Delivery, Origin};

/// `confirm` is told when it is acknowledged.
pub fn delivery(
    batch: Arc<Batch>,
    dead_letters: Arc<DeadLetterFile>,
    confirm: Option<oneshot::Sender<()>>,
) -> Delivery {
    let origin = Box::new(LocalOrigin { batch: batch.clone(), dead_letters, confirm });
    Delivery { batch, undecodable: Vec::new(), origin }
}

struct LocalOrigin {
    batch: Arc<Batch>,
    dead_letters: Arc<DeadLetterFile>,
    confirm: Option<oneshot::Sender<()>>,
}

#[async_trait]
impl Origin for LocalOrigin {
    async fn dead_letter(&mut self, letters: &[DeadLetter]) -> Result<(), BusError> {
        self.dead_letters.add(&self.batch, letters).await
    }

    fn acknowledge(self: Box<Self>) {
        if let Some(confirm) = self.confirm {
            let _ = confirm.send(());
        }
    }
}
