//! Replaces the log's history by a snapshot. Any worker may, and several at once do no harm.

use std::time::Duration;

use anyhow::{Context, ensure};
use penstock_bus::pulsar::{MOVE_TIME, Position, REFRESH_INTERVAL};
use tokio_util::sync::CancellationToken;

use super::control::Control;
use super::log::SharedLog;
use crate::catalog::view::Progress;

/// A snapshot is due after this many bytes of other messages, or twice its own size.
const HISTORY_BYTES: usize = 64 << 10;
const PIECE_BYTES: usize = 256 << 10;
/// Each worker looks at a random time within this, so that one is usually alone at it.
const LOOK_INTERVAL: Duration = Duration::from_secs(2);
/// Every worker reads the log anew after a snapshot, which would be in the way of the next step.
const RELOAD_TIME: Duration = Duration::from_secs(1);
const RETRY_WAIT: Duration = Duration::from_secs(10);
const SNAPSHOT_ATTEMPTS: usize = 3;

fn is_due(progress: &Progress) -> bool {
    progress.snapshot.is_some_and(|snapshot| {
        !snapshot.is_protected
            || progress.bytes > HISTORY_BYTES.max(2 * snapshot.bytes)
            || snapshot.taken.elapsed().is_ok_and(|age| age > REFRESH_INTERVAL)
    })
}

impl SharedLog {
    /// Once `stopping`, it finishes a move that is under way, if the broker lets it.
    pub async fn compact_until(&self, stopping: &CancellationToken) {
        let given_up = async {
            stopping.cancelled().await;
            tokio::time::sleep(MOVE_TIME).await;
        };
        tokio::select! {
            () = self.compact_when_due(stopping) => {}
            () = given_up => tracing::warn!(
                "a compaction of {} is cut short, so a message TTL can expire its messages until a \
                 worker next starts",
                self.log.topic()
            ),
        }
    }

    async fn compact_when_due(&self, stopping: &CancellationToken) {
        let (mut has_failed, mut wait) = (false, Duration::ZERO);
        loop {
            let preparing = self.prepare_move(std::mem::take(&mut wait), has_failed);
            let outcome = match stopping.run_until_cancelled(preparing).await {
                None => return,
                Some(Ok(first)) => self.move_subscriptions(first).await,
                Some(Err(error)) => Err(error),
            };
            match outcome {
                Ok(true) => has_failed = false,
                Ok(false) => (has_failed, wait) = (false, REFRESH_INTERVAL),
                Err(error) if has_failed => {
                    tracing::warn!("cannot compact {}: {error:#}", self.log.topic());
                    wait = RETRY_WAIT;
                }
                Err(_) => has_failed = true,
            }
        }
    }

    /// For a moment of the move only one subscription holds the log, so what it holds is to be
    /// young. Gives the position of the snapshot that it writes for that, once one is due.
    async fn prepare_move(&self, wait: Duration, is_retry: bool) -> anyhow::Result<Position> {
        tokio::time::sleep(wait).await;
        loop {
            tokio::time::sleep(LOOK_INTERVAL.mul_f32(0.25 + 0.75 * fastrand::f32())).await;
            if is_retry || is_due(&self.view.borrow().progress) {
                break;
            }
        }
        let first = self.write_snapshot().await?;
        tokio::time::sleep(RELOAD_TIME).await;
        Ok(first)
    }

    /// `false` where the role cannot make the snapshot safe from a message TTL, so that another
    /// would be due at once.
    async fn move_subscriptions(&self, first: Position) -> anyhow::Result<bool> {
        // Even a move that fails may have taken effect, so a snapshot follows in any case.
        let moved = self.log.retain_from_now().await;
        let superseded = self.view.borrow().progress.position.unwrap_or(first);
        let mut written = self.write_snapshot().await;
        for _ in 1..SNAPSHOT_ATTEMPTS {
            if written.is_err() {
                written = self.write_snapshot().await;
            }
        }
        let moved = written.and(moved.map_err(Into::into))?;
        ensure!(moved.is_none_or(|position| position >= first), "another worker was reading it");
        self.log.release_through(superseded).await?;
        let snapshot = self.view.borrow().progress.snapshot;
        Ok(moved.is_some() || snapshot.is_some_and(|snapshot| snapshot.is_protected))
    }

    /// Gives the position of its last piece.
    pub async fn write_snapshot(&self) -> anyhow::Result<Position> {
        let (id, mut generation) = (format!("{:032x}", fastrand::u128(..)), 0);
        self.view.send_if_modified(|view| {
            (view.progress.capture, generation) =
                ((id.clone(), None), view.progress.generation + 1);
            false
        });
        // A second copy would leave in doubt which place the snapshot is of.
        let begin = Control::Begin { id: id.clone(), generation }.seal(&self.key)?;
        let mut position = self.log.append_once(&begin).await?;
        self.reach(Some(position)).await?;
        let mut text = None;
        self.view.send_if_modified(|view| {
            text = std::mem::take(&mut view.progress.capture).1;
            false
        });
        let text = text.context("another worker's snapshot came between")?;
        let (mut pieces, mut rest) = (Vec::new(), text.as_str());
        while !rest.is_empty() {
            let (piece, after) = rest.split_at(rest.floor_char_boundary(PIECE_BYTES));
            pieces.push(piece);
            rest = after;
        }
        for (index, piece) in pieces.iter().enumerate() {
            let piece = Control::Piece {
                id: id.clone(),
                index,
                count: pieces.len(),
                text: (*piece).into(),
            };
            position = self.record(&piece).await?;
        }
        Ok(position)
    }
}
