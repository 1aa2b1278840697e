//! The flags that several commands share.

mod admin;
mod broker;
mod run;
mod spec;

pub use admin::AdminFlags;
pub use broker::BrokerFlags;
pub use run::{RunArgs, RunOptions};
pub use spec::{KindFlags, LocalFlags, SinkFlags, SourceFlags, SpecFlags};
