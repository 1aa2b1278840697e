//! Against a real broker, with Pulsar's Java client on the other side.

mod checkpoints;
mod consuming;
mod crashes;
mod dead_letter_topics;
mod handover;
mod localrun;
mod logins;
mod messages;
mod proxy;
mod publishing;
mod remade;
pub mod rig;
mod schemas;
mod topic_limits;
