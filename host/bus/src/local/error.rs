//! Errors that the local buses share.

use crate::{BusError, Instance};

pub fn not_in_run(instance: Instance<'_>) -> BusError {
    BusError::Failed(format!("{} is not part of this run", instance.spec.id))
}
