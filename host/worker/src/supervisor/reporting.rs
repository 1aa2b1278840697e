//! Keeps statuses and metrics current. Nothing is decided by them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use penstock_bus::BusError;
use penstock_bus::pulsar::{NoticeReader, Notices};
use penstock_runtime::metrics::MINUTE;
use serde::{Deserialize, Serialize};

use crate::status::{InstanceKey, Report, SAMPLE_INTERVAL};
use crate::transport::Transport;
use crate::worker::Worker;

const TOPIC: &str = "reports";
const VERSION: u32 = 1;
const INTERVAL: Duration = Duration::from_secs(1);
/// Between these, only reports that have changed are sent.
const ROUNDS_TO_A_FULL_ONE: usize = 5;
const REPORTS_A_MESSAGE: usize = 100;
const RETRY_WAIT: Duration = Duration::from_secs(10);

#[derive(Serialize, Deserialize)]
struct Message {
    version: u32,
    reports: Vec<(InstanceKey, Report)>,
}

pub async fn sample_metrics(worker: Arc<Worker>) {
    let (mut samples, mut minutes) =
        (tokio::time::interval(SAMPLE_INTERVAL), tokio::time::interval(MINUTE));
    samples.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = samples.tick() => worker.statuses.sample(&worker.catalog.definitions(), &worker.id),
            _ = minutes.tick() => worker.exporter().start_minute(),
        }
    }
}

/// Workers send each other their instances' reports, so that any of them can answer for all.
pub async fn exchange_reports(worker: Arc<Worker>) {
    let Transport::Pulsar { cluster, .. } = &worker.transport else { return };
    loop {
        let exchange = async {
            let (notices, reader) = cluster.notices(TOPIC).await?;
            tokio::try_join!(publish(&worker, notices), receive(&worker, reader))
        };
        if let Err(error) = exchange.await {
            tracing::error!("statuses are not shared with other workers: {error}");
        }
        tokio::time::sleep(RETRY_WAIT).await;
    }
}

async fn publish(worker: &Worker, mut topic: Notices) -> Result<(), BusError> {
    let mut published = HashMap::new();
    for round in (0..ROUNDS_TO_A_FULL_ONE).cycle() {
        let reports = worker.statuses.local_reports(&worker.id);
        let changed = reports
            .iter()
            .filter(|(key, report)| round == 0 || published.get(*key) != Some(*report));
        let changed: Vec<_> = changed.map(|(key, report)| (key.clone(), report.clone())).collect();
        for some in changed.chunks(REPORTS_A_MESSAGE) {
            let message = serde_json::to_vec(&Message { version: VERSION, reports: some.to_vec() });
            topic.send(&message.map_err(|error| BusError::Failed(error.to_string()))?).await?;
        }
        published = reports;
        tokio::time::sleep(INTERVAL).await;
    }
    Ok(())
}

async fn receive(worker: &Worker, mut topic: NoticeReader) -> Result<(), BusError> {
    loop {
        if let Ok(Message { version: VERSION, mut reports }) =
            serde_json::from_slice(&topic.next().await?)
        {
            reports.retain(|(_, report)| report.worker != worker.id);
            worker.statuses.add_remote(reports);
        }
    }
}
