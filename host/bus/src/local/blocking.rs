//! File I/O, off the async threads.

use crate::BusError;

pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, BusError> + Send + 'static,
) -> Result<T, BusError> {
    tokio::task::spawn_blocking(work).await.map_err(|error| BusError::Failed(error.to_string()))?
}
