//! A stand-in for the host, for unit tests under plain `cargo test`. Not built for WebAssembly.
//!
//! Secrets, state, context, logs, metrics and HTTP are fake. Files and sockets are real, and no
//! grants apply.
//!
//! ```
//! use penstock_sdk::testing::{FakeHost, batch_of, json};
//! use penstock_sdk::{Batch, Failures, Result, Sink, get_secret};
//!
//! struct Gate(String);
//!
//! #[derive(serde::Deserialize, schemars::JsonSchema)]
//! struct Config {}
//!
//! impl Sink for Gate {
//!     type Config = Config;
//!
//!     async fn open(_: Config) -> Result<Self> {
//!         Ok(Self(get_secret("word")?.into_inner()))
//!     }
//!
//!     async fn write(&mut self, batch: &Batch, failures: &mut Failures) -> Result<()> {
//!         for record in batch.iter().filter(|record| record.value() != Some(self.0.as_bytes())) {
//!             failures.reject(record.index(), "wrong word");
//!         }
//!         Ok(())
//!     }
//! }
//!
//! let host = FakeHost::new();
//! assert!(host.open_sink::<Gate>(json!({})).is_err());
//!
//! host.set_secret("word", "sesame");
//! let failures = host.open_sink::<Gate>(json!({}))?.write(&batch_of(["sesame", "barley"]))?;
//! assert!(failures.get(0).is_none());
//! assert_eq!(failures.get(1).unwrap().reason(), "wrong word");
//! # Ok::<(), penstock_sdk::Error>(())
//! ```

mod drivers;
mod host;
mod settings;

pub use drivers::{ReadOutcome, SinkDriver, SourceDriver};
pub use host::FakeHost;
pub use serde_json::json;
pub use settings::{assert_settings_page, settings_table};

use crate::{Batch, BytesField};

/// A batch of records that have these values and nothing else.
pub fn batch_of(values: impl IntoIterator<Item = impl BytesField>) -> Batch {
    let mut batch = Batch::new();
    for value in values {
        batch.push().value(value);
    }
    batch
}

/// Each record's value as text, for comparing. An absent value is empty.
pub fn values_of(batch: &Batch) -> Vec<String> {
    let values = batch.iter().map(|record| record.value().unwrap_or_default());
    values.map(|value| String::from_utf8_lossy(value).into_owned()).collect()
}

#[cfg(test)]
mod tests;
