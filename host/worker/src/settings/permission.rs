//! What a role may be given in a namespace.

use std::fmt;

use penstock_spec::Kind;
use serde::Deserialize;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Permission {
    Sinks,
    Sources,
    Produce,
    Consume,
}

impl From<Kind> for Permission {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Sink => Self::Sinks,
            Kind::Source => Self::Sources,
        }
    }
}

impl fmt::Display for Permission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sinks => "sinks",
            Self::Sources => "sources",
            Self::Produce => "produce",
            Self::Consume => "consume",
        })
    }
}
