//! The release guard: what each release offered and stored still works. See docs/releasing.md.
//!
//! Each test is a pair of functions. One records a sample with a release's executable, when
//! `tests/compat/record` asks for that. The other checks today's executable against each sample.
//! Only the tests of [`servers`] need a server.

mod facts;
mod formats;
mod interface;
mod release;
mod sample;
mod servers;
mod stored;
