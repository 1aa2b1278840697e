use std::ffi::OsString;
use std::sync::Arc;

/// Looks a variable up.
pub(super) type Environment = Arc<dyn Fn(&str) -> Option<OsString> + Send + Sync>;
