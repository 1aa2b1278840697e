//! The component that is uploaded to a release's worker, and so becomes part of a sample.

use std::path::PathBuf;
use std::{env, fs};

use crate::support::guest;

/// More than a piece of a component's topic holds.
const PADDING: usize = 600 << 10;

/// A source whose one record is the secret that its config names.
pub fn for_upload() -> Vec<u8> {
    let mut component = fs::read(guest("ask_secret")).unwrap();
    // The paths are there for the messages of panics.
    let home = env::home_dir().unwrap();
    let cargo = env::var_os("CARGO_HOME").map_or(home.join(".cargo"), PathBuf::from);
    let registries = fs::read_dir(cargo.join("registry/src")).unwrap();
    for path in registries.map(|entry| entry.unwrap().path()).chain([home]) {
        blank(&mut component, format!("{}/", path.display()).as_bytes());
    }
    // A custom section of zeros: its id, its length in LEB128, and an empty name among the zeros.
    component.push(0);
    component.extend([PADDING | 0x80, PADDING >> 7 | 0x80, PADDING >> 14].map(|byte| byte as u8));
    component.resize(component.len() + PADDING, 0);
    component
}

fn blank(bytes: &mut [u8], text: &[u8]) {
    for at in 0..bytes.len() {
        if bytes[at..].starts_with(text) {
            bytes[at..at + text.len()].fill(b'_');
        }
    }
}
