//! Workers on a real broker: what they keep there, and who may act.

mod backup;
mod one_writer;
mod stored;
mod subscriptions;
