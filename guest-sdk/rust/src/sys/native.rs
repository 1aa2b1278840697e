//! The host's imports, with the same signatures, answered by this thread's fake host.

use super::fake_state::with_fake;
use crate::bindings::{host, wire};

pub(crate) mod secrets {
    use super::{host::secrets::SecretError, with_fake};

    pub(crate) fn get_secret(name: &str) -> Result<Vec<u8>, SecretError> {
        with_fake(|fake| fake.secrets.get(name).cloned()).ok_or(SecretError::NotGranted)
    }
}

pub(crate) mod logging {
    pub(crate) use super::host::logging::Level;

    pub(crate) fn log(level: Level, message: &str) {
        let level = match level {
            Level::Debug => "debug",
            Level::Info => "info",
            Level::Warn => "warn",
            Level::Error => "error",
        };
        let line = format!("{level}: {message}");
        eprintln!("{line}");
        super::with_fake(|fake| fake.logs.push(line));
    }
}

pub(crate) mod metrics {
    pub(crate) fn observe(name: &str, value: f64) {
        super::with_fake(|fake| fake.observations.entry(name.into()).or_default().push(value));
    }
}

pub(crate) mod state {
    use super::{wire, with_fake};

    pub(crate) fn get(key: &str) -> Result<Option<Vec<u8>>, wire::Error> {
        Ok(with_fake(|fake| fake.state.get(key).cloned()))
    }

    pub(crate) fn keys(prefix: &str) -> Result<Vec<String>, wire::Error> {
        Ok(with_fake(|fake| {
            fake.state.keys().filter(|key| key.starts_with(prefix)).cloned().collect()
        }))
    }

    pub(crate) fn apply(changes: &[wire::StateChange]) -> Result<(), wire::Error> {
        for wire::StateChange { key, value } in changes.iter().cloned() {
            with_fake(|fake| match value {
                Some(value) => fake.state.insert(key, value),
                None => fake.state.remove(&key),
            });
        }
        Ok(())
    }
}

pub(crate) mod context {
    pub(crate) use super::host::context::Ordering;
    use super::with_fake;

    pub(crate) fn tenant() -> String {
        "public".into()
    }

    pub(crate) fn namespace() -> String {
        "default".into()
    }

    pub(crate) fn name() -> String {
        "test".into()
    }

    pub(crate) fn instance_id() -> u32 {
        with_fake(|fake| fake.instance_id)
    }

    pub(crate) fn instance_count() -> u32 {
        with_fake(|fake| fake.instance_count.max(1))
    }

    pub(crate) fn topics() -> Vec<String> {
        with_fake(|fake| fake.topics.clone())
    }

    pub(crate) fn requested_ordering() -> Ordering {
        with_fake(|fake| fake.ordering).unwrap_or(Ordering::Unordered)
    }
}

/// Refuses, so that a native run never sends in clear what was meant to be encrypted.
pub(crate) mod tls {
    use super::wire;

    pub(crate) fn start(_local: &str, _remote: &str, _name: &str) -> Result<(), wire::Error> {
        Err(no_tls())
    }

    pub(crate) fn require(_host: &str, _port: u16) -> Result<(), wire::Error> {
        Err(no_tls())
    }

    fn no_tls() -> wire::Error {
        crate::Error::fatal("only the real host makes TLS; test it with `host run`").into_wire()
    }
}
