/// Names the cause and the fix, and never holds a key or a password.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct TlsError(pub(crate) String);
