//! What the integration tests share.

mod daemon;
mod guests;
mod ports;
mod process;
mod scene;
mod tls;
mod waiting;

pub use daemon::Daemon;
pub use guests::{guest, root};
pub use ports::free_ports;
pub use process::{Host, Outcome, Running};
pub use scene::Scene;
pub use tls::Authority;
pub use waiting::{PATIENCE, becomes_ready, wait_until};
