//! The messages of the shared log that are not changes to a definition. They are encrypted too.

use serde::{Deserialize, Serialize};

use crate::catalog::entry::Key;
use crate::catalog::view::Holder;

/// An older worker stops at the first of these, and so never acts on what it would misread.
pub const VERSION: u32 = 2;
const CONTEXT: &str = "2 control";

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Control {
    /// Counts only if the instance's holder has the token `replaces`, or both are absent.
    Hold { instance: String, holder: Holder, replaces: Option<String> },
    /// Ends the holds with these tokens.
    Release { tokens: Vec<String> },
    /// An instance has a place for its state.
    State { uid: String, instance: u32, lineage: String },
    /// A sink has had its subscription on a topic of its patterns.
    Subscribed { uid: String },
    /// The snapshot `id` is of this place in the log.
    Begin { id: String, generation: u64 },
    /// Part of a snapshot's JSON.
    Piece { id: String, index: usize, count: usize, text: String },
}

#[derive(Serialize, Deserialize)]
struct Envelope {
    version: u32,
    nonce: String,
    sealed: String,
}

impl Control {
    pub fn seal(&self, key: &Key) -> anyhow::Result<Vec<u8>> {
        let (nonce, sealed) = key.seal_json(CONTEXT, self)?;
        Ok(serde_json::to_vec(&Envelope { version: VERSION, nonce, sealed })?)
    }

    pub fn open(stored: &[u8], key: &Key) -> Option<Self> {
        let Envelope { version, nonce, sealed } = serde_json::from_slice(stored).ok()?;
        key.open_json(CONTEXT, &nonce, &sealed).filter(|_| version == VERSION)
    }
}
