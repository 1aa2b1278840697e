//! Names and error codes, as the protocol's messages carry them.

use kafka_protocol::ResponseError;
use kafka_protocol::protocol::StrBytes;
use penstock_sdk::{Error, Result};

/// One of the protocol's kinds of name.
pub fn name<T: From<StrBytes>>(text: &str) -> T {
    StrBytes::from_string(text.into()).into()
}

/// An error code as an outage. `what` completes "cannot …".
pub fn check(code: i16, what: &str) -> Result<()> {
    match ResponseError::try_from_code(code) {
        Some(error) => Err(Error::unavailable(format!("cannot {what}: Kafka answered {error}"))),
        None => Ok(()),
    }
}
