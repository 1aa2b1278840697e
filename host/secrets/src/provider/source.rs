use std::sync::{Arc, Weak};

use super::watched::{Listener, WatchedValues};
use crate::Secret;

pub(super) const CLEAR_TEXT: &str = "clear-text";

/// Where one secret's value comes from.
pub(crate) struct Source {
    pub provider: &'static str,
    /// For people: `the file /run/pw`.
    pub origin: String,
    pub(super) value: SourceValue,
}

pub(super) enum SourceValue {
    Fixed(Result<Secret, String>),
    Watched { values: Arc<WatchedValues>, key: String },
}

impl Source {
    pub fn current(&self) -> Result<Secret, String> {
        match &self.value {
            SourceValue::Fixed(value) => value.clone(),
            SourceValue::Watched { values, key } => values.value(key),
        }
    }

    /// Whether the value stands in the spec.
    pub fn is_typed(&self) -> bool {
        self.provider == CLEAR_TEXT
    }

    pub fn notify(&self, listener: Weak<impl Listener + 'static>) {
        if let SourceValue::Watched { values, .. } = &self.value {
            values.notify(listener);
        }
    }
}
