use std::path::PathBuf;

use crate::provider::environment::Environment;

/// An empty variable counts as unset, as it does for Vault's own tools.
pub(super) struct Variables<'a>(pub &'a Environment);

impl Variables<'_> {
    pub fn text(&self, name: &str) -> Option<String> {
        self.path(name).map(|value| value.to_string_lossy().trim().into())
    }

    pub fn path(&self, name: &str) -> Option<PathBuf> {
        self.0(name).filter(|value| !value.is_empty()).map(PathBuf::from)
    }
}
