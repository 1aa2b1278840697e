//! Against a real broker, with Pulsar's Java client on the other side.

mod checkpoints;
mod consuming;
mod crashes;
mod dead_letter_topics;
mod geo;
mod handover;
mod localrun;
mod logins;
mod messages;
mod policies;
mod proxy;
mod publishing;
mod remade;
pub mod rig;
mod schemas;
mod state_places;
mod topic_limits;
