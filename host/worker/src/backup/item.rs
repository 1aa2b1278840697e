//! What the frames hold. A connector's checkpoints and component come before its definition.

use std::collections::BTreeMap;

use anyhow::Context;
use base64::prelude::*;
use penstock_bus::State;
use serde::{Deserialize, Serialize};

use crate::catalog::Definition;

/// The first byte of a frame that holds a component. Every other frame is JSON.
const COMPONENT: u8 = 0;

pub enum Item {
    /// Comes first.
    Origin {
        has_broker: bool,
    },
    Component(Vec<u8>),
    Checkpoints {
        instance: u32,
        state: State,
    },
    Definition(Box<Definition>),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Json {
    #[serde(rename_all = "camelCase")]
    Origin {
        has_broker: bool,
    },
    /// Values are in base64.
    Checkpoints {
        instance: u32,
        state: BTreeMap<String, String>,
    },
    Definition(Box<Definition>),
}

impl Item {
    pub fn encode(self) -> anyhow::Result<Vec<u8>> {
        let json = match self {
            Self::Component(bytes) => return Ok([&[COMPONENT], &bytes[..]].concat()),
            Self::Checkpoints { instance, state } => {
                let state =
                    state.into_iter().map(|(key, value)| (key, BASE64_STANDARD.encode(value)));
                Json::Checkpoints { instance, state: state.collect() }
            }
            Self::Origin { has_broker } => Json::Origin { has_broker },
            Self::Definition(definition) => Json::Definition(definition),
        };
        Ok(serde_json::to_vec(&json)?)
    }

    pub fn decode(frame: &[u8]) -> anyhow::Result<Self> {
        if let [COMPONENT, bytes @ ..] = frame {
            return Ok(Self::Component(bytes.into()));
        }
        // serde's message could quote a credential.
        Ok(match serde_json::from_slice(frame).ok().context("it is damaged")? {
            Json::Checkpoints { instance, state } => {
                let state =
                    state.into_iter().map(|(key, value)| Ok((key, BASE64_STANDARD.decode(value)?)));
                Self::Checkpoints { instance, state: state.collect::<anyhow::Result<_>>()? }
            }
            Json::Origin { has_broker } => Self::Origin { has_broker },
            Json::Definition(definition) => Self::Definition(definition),
        })
    }
}
