use bytesize::ByteSize;

use crate::{Fault, MAX_COMPONENT_BYTES};

const EXPECTED: &str =
    "expected a WebAssembly component of the world penstock:connector@1.0.0 `source` or `sink`";

/// Each message follows the name of the file.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("cannot run, because wasmtime does not start on this machine: {0}")]
    Engine(String),
    #[error("is larger than the limit of {} for a component", ByteSize(MAX_COMPONENT_BYTES as u64))]
    TooLarge,
    #[error("did not compile within the limit of {0}; PENSTOCK_COMPILE_TIMEOUT raises that")]
    TooSlow(humantime::Duration),
    #[error("is {0} ({EXPECTED})")]
    NotAComponent(&'static str),
    #[error("is a damaged or invalid component: {0} ({EXPECTED})")]
    Invalid(String),
    #[error("is a component of another world, which exports {0} ({EXPECTED})")]
    OtherWorld(String),
    #[error("is both a source and a sink; build one component for each")]
    BothWorlds,
    #[error("needs what this host does not offer, and may be built for a newer Penstock: {0}")]
    Mismatch(String),
    #[error("cannot describe itself: {0}")]
    Describe(Fault),
}
