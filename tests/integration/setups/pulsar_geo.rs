//! Two Pulsar clusters that replicate `geo/shared`: `tests/servers/pulsar-geo.sh`.

use serde_json::Value;

use super::setup::Setup;
use crate::connectors::clients::curl;
use crate::support::free_ports;

/// Each is its offset from the first port.
#[derive(Clone, Copy)]
pub enum Side {
    East = 0,
    West = 4,
}

pub struct PulsarGeo(Setup);

impl PulsarGeo {
    pub fn start() -> Self {
        Self(Setup::start("pulsar-geo", free_ports(8), None, &[]))
    }

    pub fn url(&self, side: Side) -> String {
        format!("pulsar://127.0.0.1:{}", self.0.port + side as u16)
    }

    /// An admin request about a topic of `geo/shared`. Null where it fails.
    pub fn topic(&self, side: Side, method: &str, path: &str) -> Value {
        let path = format!("/admin/v2/persistent/geo/shared/{path}");
        curl(
            self.0.port + side as u16 + 1,
            &path,
            &["--fail", "--max-time", "30", "--request", method],
        )
    }
}
