//! What a tenant's policy lets a connector have. Each refusal names the setting that would allow it.

mod bounds;
pub mod secrets;
pub mod subscriptions;
mod topics;

pub use bounds::{Bounds, Given};
pub use topics::TopicRights;
