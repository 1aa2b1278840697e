//! The `VAULT_` variables, and their `BAO_` twins.

use std::path::PathBuf;

use crate::provider::environment::Environment;

const ADDRESS: &str = "VAULT_ADDR";

/// An empty variable counts as unset, as it does for Vault's own tools.
pub(super) struct Variables<'a> {
    environment: &'a Environment,
    /// The first is the one that names the server, and wins over its twin.
    prefixes: &'static [&'static str],
}

impl<'a> Variables<'a> {
    pub fn new(environment: &'a Environment) -> Self {
        let address = |prefixes| Self { environment, prefixes }.text(ADDRESS);
        let prefixes: &[_] = match (address(&["VAULT_"]), address(&["BAO_"])) {
            // What is meant for one server must not reach the other.
            (Some(vault), Some(bao)) if vault != bao => &["VAULT_"],
            (None, Some(_)) => &["BAO_", "VAULT_"],
            _ => &["VAULT_", "BAO_"],
        };
        Self { environment, prefixes }
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.path(name).map(|value| value.to_string_lossy().trim().into())
    }

    pub fn path(&self, name: &str) -> Option<PathBuf> {
        self.prefixes.iter().find_map(|prefix| self.value(prefix, name))
    }

    /// The name as the operator spells it, for messages.
    pub fn spelling(&self, name: &str) -> String {
        let set = self.prefixes.iter().find(|prefix| self.value(prefix, name).is_some());
        spelt(set.unwrap_or(&self.prefixes[0]), name)
    }

    /// Those of `names` that are set, under the first prefix that has any.
    pub fn set_among(&self, names: &[&'static str]) -> Vec<&'static str> {
        let set = |prefix: &&str| -> Vec<_> {
            names.iter().copied().filter(|name| self.value(prefix, name).is_some()).collect()
        };
        self.prefixes.iter().map(set).find(|set| !set.is_empty()).unwrap_or_default()
    }

    fn value(&self, prefix: &str, name: &str) -> Option<PathBuf> {
        let value = (self.environment)(&spelt(prefix, name));
        value.filter(|value| !value.is_empty()).map(PathBuf::from)
    }
}

fn spelt(prefix: &str, name: &str) -> String {
    name.strip_prefix("VAULT_").map_or_else(|| name.into(), |rest| format!("{prefix}{rest}"))
}
