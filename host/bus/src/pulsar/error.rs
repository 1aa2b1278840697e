//! The client's errors, in the words of a connector's user.

use penstock_pulsar::Error;

use crate::BusError;

impl From<Error> for BusError {
    fn from(error: Error) -> Self {
        match error {
            Error::Misconfigured(message) => Self::Misconfigured(message),
            Error::Failed(message) => Self::Failed(message),
            Error::BadSequence => Self::Failed(format!(
                "the source promised stable sequences, but {error}: fix the source, or use \
                 ATLEAST_ONCE"
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_sequence_is_blamed_on_the_source() {
        assert_eq!(
            BusError::from(Error::BadSequence).to_string(),
            "the source promised stable sequences, but a record lacks its partition or a sequence \
             that rises and is below 2^63: fix the source, or use ATLEAST_ONCE"
        );
    }
}
