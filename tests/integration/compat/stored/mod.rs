//! What a release stored in files opens whole. These tests need no server.

pub mod checkpoints;
mod component;
mod dead_letters;
mod export;
mod journal;
pub mod worker;

use serde_json::Value;

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}
