//! An instance's checkpoints, in a topic of its own that only its newest process can write.

mod format;
mod location;
mod log;
mod reading;
mod store;

pub use location::{Place, is_state_topic, state_topic};
pub use log::{KEEPER, StateLog};
pub use reading::peek;
pub use store::open;
