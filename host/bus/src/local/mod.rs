//! The bus of a run with no broker: standard input and output, or joins inside the process.

mod blocking;
mod bus;
mod checkpoints;
mod database;
mod dead_letters;
mod delivery;
mod dynamic_join;
mod error;
mod format;
mod join;
mod routes;
mod sink_queue;
mod stdin;
mod stdout;

pub use bus::{LocalBus, LocalOptions};
pub use checkpoints::{Checkpoints, FILE_NAME as CHECKPOINTS_FILE};
pub use database::DatabaseFile;
pub use dynamic_join::DynamicJoin;
pub use format::Format;
