/// Names the cause and the fix, and never holds a credential.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RegistryError(pub(crate) String);

pub type Result<T> = std::result::Result<T, RegistryError>;

pub fn fail<T>(message: impl Into<String>) -> Result<T> {
    Err(RegistryError(message.into()))
}
