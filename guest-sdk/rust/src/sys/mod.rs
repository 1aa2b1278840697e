//! The host's side of each capability: real imports in a component, the fake host natively.

#[cfg(not(target_family = "wasm"))]
mod fake_state;
#[cfg(not(target_family = "wasm"))]
mod native;
#[cfg(not(target_family = "wasm"))]
mod native_event;
#[cfg(not(target_family = "wasm"))]
mod native_http;
#[cfg(target_family = "wasm")]
mod wasi_event;
#[cfg(target_family = "wasm")]
mod wasi_http;

#[cfg(target_family = "wasm")]
pub(crate) use {
    crate::bindings::host::{context, logging, metrics, secrets, state, tls},
    wasi_event::Event,
    wasi_http::send_http,
};
#[cfg(not(target_family = "wasm"))]
pub(crate) use {
    fake_state::with_fake,
    native::{context, logging, metrics, secrets, state, tls},
    native_event::Event,
    native_http::send_http,
};
