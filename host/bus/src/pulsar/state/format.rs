//! The messages of a state topic.

use base64::prelude::*;
use serde::{Deserialize, Serialize};

use crate::State;

const VERSION: u32 = 2;

#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

/// What a snapshot says of itself. Version 1 had none of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Header {
    /// The instance whose state it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner: Option<String>,
    /// Random, and chosen when the state starts from nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lineage: Option<String>,
    /// The topic that has the state now.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub moved_to: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Snapshot {
    pub header: Header,
    pub state: State,
}

#[derive(Serialize, Deserialize)]
struct Update {
    version: u32,
    /// The changes start from nothing, so earlier messages are not needed.
    snapshot: bool,
    #[serde(flatten)]
    header: Header,
    /// Values are in base64.
    changes: Vec<(String, Option<String>)>,
}

impl Snapshot {
    pub fn encode(&self) -> Vec<u8> {
        encode(Some(&self.header), self.state.iter().map(|(key, value)| (key, Some(value))))
    }
}

/// With a header, the message is a snapshot.
pub fn encode<'a>(
    header: Option<&Header>,
    changes: impl Iterator<Item = (&'a String, Option<&'a Vec<u8>>)>,
) -> Vec<u8> {
    let changes =
        changes.map(|(key, value)| (key.clone(), value.map(|value| BASE64_STANDARD.encode(value))));
    let update = Update {
        version: VERSION,
        snapshot: header.is_some(),
        header: header.cloned().unwrap_or_default(),
        changes: changes.collect(),
    };
    serde_json::to_vec(&update).expect("strings always serialize")
}

/// `so_far` is `None` until a snapshot is met. Changes from before that are passed over. Says
/// whether the message is a snapshot.
pub fn replay(so_far: &mut Option<Snapshot>, message: &[u8]) -> Result<bool, String> {
    let foreign = || "it holds a message that is not a checkpoint".to_owned();
    let Versioned { version } = serde_json::from_slice(message).map_err(|_| foreign())?;
    if !(1..=VERSION).contains(&version) {
        return Err(format!(
            "its checkpoints are in format {version}, which needs a newer Penstock"
        ));
    }
    let update: Update = serde_json::from_slice(message).map_err(|_| foreign())?;
    if update.snapshot {
        *so_far = Some(Snapshot { header: update.header, state: State::new() });
    }
    let Some(Snapshot { state, .. }) = so_far else { return Ok(false) };
    for (key, value) in update.changes {
        match value {
            Some(value) => state.insert(key, BASE64_STANDARD.decode(value).map_err(|_| foreign())?),
            None => state.remove(&key),
        };
    }
    Ok(update.snapshot)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_1_stays_readable_and_a_later_one_is_refused() {
        let mut state = None;
        for message in [
            r#"{"version":1,"snapshot":false,"changes":[["early","AA=="]]}"#,
            r#"{"version":1,"snapshot":true,"changes":[["a","AQ=="],["b","Ag=="]]}"#,
            r#"{"version":1,"snapshot":false,"changes":[["a",null],["c",""]]}"#,
        ] {
            replay(&mut state, message.as_bytes()).unwrap();
        }
        let expected = State::from([("b".into(), vec![2]), ("c".into(), vec![])]);
        assert_eq!(state, Some(Snapshot { header: Header::default(), state: expected }));
        assert!(replay(&mut state, br#"{"version":3}"#).unwrap_err().contains("format 3"));
    }

    #[test]
    fn changes_whose_snapshot_is_gone_are_no_state() {
        let (state, mut so_far) = (State::from([("key".into(), vec![1])]), None);
        let change = encode(None, state.iter().map(|(key, value)| (key, Some(value))));
        assert_eq!((replay(&mut so_far, &change), &so_far), (Ok(false), &None));
        let header = Header { lineage: Some("first".into()), ..Header::default() };
        let snapshot = Snapshot { header, state };
        assert_eq!(replay(&mut so_far, &snapshot.encode()), Ok(true));
        assert_eq!(so_far, Some(snapshot));
    }
}
