//! Tests of the `host` executable, run as a user would run it. One binary, to link only once.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod acceptance;
mod command_line;
mod compat;
mod connectors;
mod data_generator;
mod delivery;
mod file_sink;
mod file_source;
mod http_sink;
mod kubernetes;
mod limits;
mod loading;
mod metrics;
mod network;
mod new;
mod pulsar;
mod registry;
mod renewal;
mod rotation;
mod sandbox;
mod scrubbing;
mod secrets;
mod serve;
mod setups;
mod stdio;
mod storage;
mod support;
mod vault;
