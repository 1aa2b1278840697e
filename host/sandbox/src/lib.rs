//! Runs connectors in wasmtime, under their grants and limits.
//!
//! A [`Sandbox`] loads a [`Connector`], which opens any number of [`Source`] or [`Sink`] instances.
//! An instance can reach only what its [`Capabilities`] hold.

mod bindings;
mod cache;
mod capability;
mod connector;
mod convert;
mod engine;
mod fault;
mod guest;
mod identify;
mod layout;
mod limits;
mod load_error;
mod monitor;
mod sink;
mod source;
mod state;

pub use capability::{Capabilities, Identity, SecretAccess};
pub use connector::{Connector, Descriptor};
pub use engine::Sandbox;
pub use fault::Fault;
pub use limits::{Limits, MAX_COMPONENT_BYTES};
pub use load_error::LoadError;
pub use monitor::{Monitor, Summary};
pub use sink::{Disposition, Failure, Sink, SinkOptions};
pub use source::{ReadOutcome, Reading, Source, SourceOptions};
pub use state::{GuestState, StateChange};
