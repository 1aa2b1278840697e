use penstock_secrets::{Passing, Retries};

/// Names the cause and the fix, and never holds a credential.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RegistryError(pub(crate) String, pub(crate) Option<Passing>);

pub type Result<T> = std::result::Result<T, RegistryError>;

pub fn fail<T>(message: impl Into<String>) -> Result<T> {
    Err(RegistryError(message.into(), None))
}

/// Whether a step is to be tried again. If so, this has waited.
pub async fn is_retried<T>(outcome: &Result<T>, retries: &mut Retries) -> bool {
    match outcome {
        Ok(_) => false,
        Err(RegistryError(cause, passing)) => retries.wait(*passing, cause).await,
    }
}
