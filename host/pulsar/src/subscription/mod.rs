//! Subscriptions themselves, apart from the messages that they deliver.

mod handle;
mod options;

pub use handle::{SubscriptionHandle, SubscriptionProbe};
pub use options::{InitialPosition, SubscriptionOptions, SubscriptionType};
