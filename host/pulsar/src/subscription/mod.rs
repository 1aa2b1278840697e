//! Subscriptions themselves, apart from the messages that they deliver.

mod handle;
mod options;

pub(crate) use handle::READER_CLEAN_UP;
pub use handle::{SubscriptionHandle, SubscriptionProbe};
pub use options::{InitialPosition, SubscriptionOptions, SubscriptionType};
