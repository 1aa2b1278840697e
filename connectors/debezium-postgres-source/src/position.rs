//! A position in the log: as PostgreSQL prints it, and as the checkpoint holds it.

use penstock_sdk::{Error, Reading, Result, state};

/// Holds the format's version, 1, and a position in the log. It is absent until the snapshot is whole.
const CHECKPOINT: &str = "position";

pub fn parse_position(text: &str) -> Option<u64> {
    let (high, low) = text.split_once('/')?;
    Some(u64::from_str_radix(high, 16).ok()? << 32 | u64::from_str_radix(low, 16).ok()?)
}

pub fn print_position(position: u64) -> String {
    format!("{:X}/{:X}", position >> 32, position as u32)
}

pub fn checkpoint(reading: &mut Reading, position: u64) {
    reading.checkpoint(CHECKPOINT, format!("1 {}", print_position(position)));
}

pub fn stored_position() -> Result<Option<u64>> {
    let Some(stored) = state::get(CHECKPOINT)? else { return Ok(None) };
    let position = String::from_utf8_lossy(&stored).strip_prefix("1 ").and_then(parse_position);
    position
        .map(Some)
        .ok_or_else(|| Error::fatal("its checkpoint is damaged, or needs a newer Penstock"))
}
