//! What is known of each instance, on this worker or another.

mod local;
mod report;
mod statuses;

pub use local::{LocalStatus, STALL_AFTER};
pub use report::{InstanceKey, Report, State};
pub use statuses::{SAMPLE_INTERVAL, SAMPLES, Statuses};
