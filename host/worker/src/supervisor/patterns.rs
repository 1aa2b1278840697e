//! The workers' log records which sinks have subscribed to a topic of their patterns, so that one whose
//! subscriptions have expired does not take all of its topics for new ones.

use std::sync::Arc;

use async_trait::async_trait;
use penstock_bus::{BusError, Delivery, Subscriber};
use penstock_spec::ConnectorSpec;
use tokio_util::sync::CancellationToken;

use crate::catalog::Control;
use crate::transport::Transport;
use crate::worker::Worker;

pub async fn check(worker: &Worker, uid: &str, sink: &ConnectorSpec) -> Result<(), BusError> {
    let Transport::Pulsar { cluster, .. } = &worker.transport else { return Ok(()) };
    let has_had_one = is_recorded(worker, uid);
    if cluster.subscriptions(sink).check_patterns(has_had_one).await? && !has_had_one {
        let recorded = worker.catalog.record(Control::Subscribed { uid: uid.into() }).await;
        recorded.map_err(|error| BusError::Failed(format!("{error:#}")))?;
    }
    Ok(())
}

fn is_recorded(worker: &Worker, uid: &str) -> bool {
    worker.catalog.view().roster.subscribed.contains(uid)
}

/// For patterns whose first topic appears while the sink runs.
pub fn record_at_first_delivery(
    subscriber: Box<dyn Subscriber>,
    worker: &Arc<Worker>,
    uid: &str,
    sink: &ConnectorSpec,
) -> Box<dyn Subscriber> {
    if is_recorded(worker, uid) || !sink.sink.inputs.iter().all(|input| input.is_pattern) {
        return subscriber;
    }
    Box::new(Recording { subscriber, due: Some((worker.clone(), uid.into())) })
}

struct Recording {
    subscriber: Box<dyn Subscriber>,
    due: Option<(Arc<Worker>, String)>,
}

#[async_trait]
impl Subscriber for Recording {
    async fn next(&mut self) -> Result<Option<Delivery>, BusError> {
        let delivery = self.subscriber.next().await?;
        if let Some((worker, uid)) = self.due.take() {
            // In a task, because a call that is cancelled now would drop the delivery.
            tokio::spawn(async move { worker.catalog.record(Control::Subscribed { uid }).await });
        }
        Ok(delivery)
    }

    fn lag(&self) -> Option<u64> {
        self.subscriber.lag()
    }

    fn revoked(&self) -> Option<CancellationToken> {
        self.subscriber.revoked()
    }

    async fn close(&mut self) {
        self.subscriber.close().await;
    }
}
