//! What the author decides about a test.

use std::time::Duration;

use penstock_spec::Config;

pub const DEFAULT_SAMPLE: &str = r#"{"id":{n},"name":"record-{n}"}"#;

pub struct Options {
    /// A value that a sink can store, in which `{n}` stands for a number.
    pub sample: String,
    /// Settings, over the config, that the connector must refuse.
    pub bad_configs: Vec<Config>,
    /// How many records its memory is watched over.
    pub records: u32,
    pub stall_after: Duration,
    pub drain_timeout: Duration,
}
