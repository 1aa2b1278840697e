use crate::Passing;

#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum VaultError {
    #[error("permission denied: the token's policies do not allow `{0}`")]
    Denied(String),
    #[error("permission denied: {0}")]
    Login(String),
    #[error("nothing is stored at `{0}`")]
    Missing(String),
    #[error("Vault is sealed; unseal it")]
    Sealed(Option<Passing>),
    #[error("Vault is unreachable at {address}: {cause}")]
    Unreachable { address: String, cause: String, passing: Option<Passing> },
    #[error("the request is not valid: {0}")]
    Invalid(String),
    #[error("the request failed: {0}")]
    Failed(String, Option<Passing>),
}

impl VaultError {
    /// Whether Vault gave no answer, as against an answer of no.
    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Sealed(_) | Self::Unreachable { .. } | Self::Failed(..))
    }

    pub fn passing(&self) -> Option<Passing> {
        match self {
            Self::Sealed(passing)
            | Self::Unreachable { passing, .. }
            | Self::Failed(_, passing) => *passing,
            _ => None,
        }
    }
}
