//! A topic for each component.

use std::collections::BTreeMap;

use anyhow::{Context, ensure};
use penstock_bus::pulsar::{Cluster, Log, Stored};

/// A piece is this byte, its index and the number of pieces as big-endian `u16`, and its content.
const PIECE_VERSION: u8 = 1;
const PIECE_BYTES: usize = 512 << 10;

/// Also has the broker keep it.
pub async fn topic(cluster: &Cluster, digest: &str) -> anyhow::Result<Log> {
    Ok(cluster.log(&format!("component-{}", digest.replace(':', "-"))).await?)
}

/// Stores nothing where the topic has it whole.
pub async fn put(cluster: &Cluster, digest: &str, bytes: &[u8]) -> anyhow::Result<()> {
    let topic = topic(cluster, digest).await?;
    let (messages, reader) = topic.read(|messages| joined(messages).is_some()).await?;
    if joined(&messages).is_some_and(|stored| stored == bytes)
        && reader.is_protected(messages[0].position)
    {
        return Ok(());
    }
    let count = u16::try_from(bytes.len().div_ceil(PIECE_BYTES))?;
    for (index, piece) in (0..count).zip(bytes.chunks(PIECE_BYTES)) {
        let head = [&[PIECE_VERSION][..], &index.to_be_bytes(), &count.to_be_bytes()].concat();
        topic.append(&[&head, piece].concat()).await?;
    }
    Ok(())
}

pub async fn get(cluster: &Cluster, digest: &str) -> anyhow::Result<Vec<u8>> {
    let topic = topic(cluster, digest).await?;
    let (messages, _) = topic.read(|messages| joined(messages).is_some()).await?;
    let is_known = |message: &Stored| message.payload.first().is_none_or(|it| *it <= PIECE_VERSION);
    ensure!(messages.iter().all(is_known), "it is damaged, or stored by a newer Penstock");
    joined(&messages).with_context(|| {
        let (name, causes) = (topic.topic(), topic.causes_of_loss());
        format!("it is gone from {name}; upload it again, with `update`. {causes}")
    })
}

/// Pieces may repeat, where an upload was cut short or two workers made the same one.
fn joined(messages: &[Stored]) -> Option<Vec<u8>> {
    let (mut pieces, mut count) = (BTreeMap::new(), None);
    for message in messages {
        if let [PIECE_VERSION, a, b, c, d, piece @ ..] = &message.payload[..] {
            pieces.insert(u16::from_be_bytes([*a, *b]), piece);
            count = Some(usize::from(u16::from_be_bytes([*c, *d])));
        }
    }
    (Some(pieces.len()) == count).then(|| Vec::from_iter(pieces.into_values()).concat())
}
