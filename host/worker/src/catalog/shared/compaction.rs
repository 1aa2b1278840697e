//! Replaces the log's history by a snapshot. Any worker may, and several at once do no harm.

use std::time::Duration;

use anyhow::{Context, ensure};
use penstock_bus::pulsar::{Position, REFRESH_INTERVAL};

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

fn is_due(progress: &Progress) -> bool {
    progress.snapshot.is_some_and(|snapshot| {
        !snapshot.is_protected
            || progress.bytes > HISTORY_BYTES.max(2 * snapshot.bytes)
            || snapshot.taken.elapsed().is_ok_and(|age| age > REFRESH_INTERVAL)
    })
}

impl SharedLog {
    pub async fn compact_when_due(&self) {
        let mut has_failed = false;
        loop {
            tokio::time::sleep(LOOK_INTERVAL.mul_f32(0.25 + 0.75 * fastrand::f32())).await;
            if !has_failed && !is_due(&self.view.borrow().progress) {
                continue;
            }
            match self.compact().await {
                Ok(true) => has_failed = false,
                Ok(false) => tokio::time::sleep(REFRESH_INTERVAL).await,
                Err(error) if has_failed => {
                    tracing::warn!("cannot compact {}: {error:#}", self.log.topic());
                    tokio::time::sleep(RETRY_WAIT).await;
                }
                Err(_) => has_failed = true,
            }
        }
    }

    /// `false` where the snapshot that it leaves is not safe from a message TTL, so that another
    /// would be due at once.
    async fn compact(&self) -> anyhow::Result<bool> {
        // For a moment only one subscription holds the log, so what it holds is to be young.
        let first = self.write_snapshot().await?;
        tokio::time::sleep(RELOAD_TIME).await;
        let moved = self.log.retain_from_now().await?;
        self.write_snapshot().await?;
        ensure!(moved.is_none_or(|position| position >= first), "another worker was reading it");
        self.log.release_through(first).await?;
        Ok(self.view.borrow().progress.snapshot.is_some_and(|snapshot| snapshot.is_protected))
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
