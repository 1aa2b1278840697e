//! What was written against a release keeps working. These tests need no server.

mod builtins;
mod documents;
mod flags;
mod help;
pub mod metrics;
mod routes;
mod troubled_worker;
mod variables;
