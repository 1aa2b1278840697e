//! From a spec and a policy to a connector that is ready to run.
//!
//! A [`Loader`] compiles the component, and [`prepare`] does all the rest. `run`, `check`, `test`
//! and `serve` differ only in the [`Policy`] that they pass to it, so what one accepts the others do.

pub mod broker;
mod builtins;
mod environment;
pub mod files;
mod loader;
mod operator;
mod prepare;
pub mod pulsar_admin;
pub mod specs;

pub use builtins::{Builtin, Builtins};
pub use environment::{cache_dir, credential_paths, positive_duration};
pub use loader::{Component, Loader, pull};
pub use operator::{Operator, OperatorOptions};
pub use prepare::{Confine, Policy, Ready, prepare};
