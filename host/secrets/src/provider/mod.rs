//! Where values come from. Connectors that name the same place share what is read from it.

mod environment;
mod exec;
mod file;
mod looks;
mod options;
mod reader;
mod source;
mod vault;
mod watched;

use std::collections::HashMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use penstock_spec::SecretSource;
use tokio::sync::watch;

use environment::Environment;
pub use file::read_beneath;
pub use looks::Looks;
pub use options::{ProviderChoice, ProviderOptions};
use reader::Reader;
pub(crate) use source::Source;
use source::{CLEAR_TEXT, SourceValue};
pub(crate) use watched::Listener;
use watched::WatchedValues;

use crate::{Scrubber, lock};

const CLOSE_TIME_LIMIT: Duration = Duration::from_secs(15);

/// Locked during the first read, so that connectors that start together make one request.
type WatchedEntry = Arc<tokio::sync::Mutex<Weak<WatchedValues>>>;

/// One for the process. Clones share everything.
#[derive(Clone)]
pub struct Providers {
    shared: Arc<Shared>,
    beneath: Option<PathBuf>,
    owner: Owner,
}

/// Whose secrets are read, which decides whether the whole log is scrubbed of them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    /// The host's own credentials. It is scrubbed of all of them.
    Host,
    /// A connector that the operator wrote. It is scrubbed of what a provider gave, and not of
    /// what was typed into the spec, which is often an ordinary word.
    Operator,
    /// A tenant's connector. It is scrubbed of none, because the tenant chooses them all.
    Tenant,
}

struct Shared {
    options: ProviderOptions,
    scrubber: Scrubber,
    environment: Environment,
    vault: Mutex<Option<Arc<vault::Session>>>,
    watched: Mutex<HashMap<Place, WatchedEntry>>,
    /// Each watcher's task holds a receiver until it has given back its leases.
    closing: watch::Sender<bool>,
    look_requests: watch::Sender<()>,
}

#[derive(PartialEq, Eq, Hash)]
enum Place {
    File { path: PathBuf, raw: bool, beneath: Option<PathBuf> },
    Vault(String),
    Exec(exec::Request),
}

impl Providers {
    /// `scrubber` is that of the process. See [`Owner`] for the values that it learns.
    pub fn new(options: ProviderOptions, scrubber: Scrubber) -> Self {
        Self::with_environment(options, scrubber, |name| std::env::var_os(name))
    }

    /// As [`Self::new`], with `environment` in place of the process's variables.
    pub fn with_environment(
        options: ProviderOptions,
        scrubber: Scrubber,
        environment: impl Fn(&str) -> Option<OsString> + Send + Sync + 'static,
    ) -> Self {
        let shared = Arc::new(Shared {
            options,
            scrubber,
            environment: Arc::new(environment),
            vault: Mutex::default(),
            watched: Mutex::default(),
            closing: watch::Sender::new(false),
            look_requests: watch::Sender::new(()),
        });
        Self { shared, beneath: None, owner: Owner::Host }
    }

    /// The same providers, but reading no file outside `dir`, whatever links lead there.
    pub fn beneath(&self, dir: &Path) -> Self {
        Self { beneath: Some(dir.into()), ..self.clone() }
    }

    /// The same providers, for someone else's secrets.
    pub fn for_owner(&self, owner: Owner) -> Self {
        Self { owner, ..self.clone() }
    }

    /// For other things that are kept current along with the secrets.
    pub fn looks(&self) -> Looks {
        let Shared { options, look_requests, .. } = &*self.shared;
        Looks { refresh: options.refresh, requests: look_requests.subscribe() }
    }

    /// Reads every secret and TLS file again, without waiting for the refresh interval.
    pub fn look_now(&self) {
        self.shared.look_requests.send_replace(());
    }

    /// Stops watching, and revokes every lease.
    pub async fn close(&self) {
        self.shared.closing.send_replace(true);
        let closed = async {
            self.shared.closing.closed().await;
            let session = lock(&self.shared.vault).clone();
            if let Some(session) = session {
                session.close().await;
            }
        };
        if tokio::time::timeout(CLOSE_TIME_LIMIT, closed).await.is_err() {
            tracing::warn!(
                "a secret provider did not answer in time; its leases are left to expire"
            );
        }
    }

    pub(crate) fn scrubber(&self) -> &Scrubber {
        &self.shared.scrubber
    }

    pub(crate) fn owner(&self) -> Owner {
        self.owner
    }

    pub(crate) async fn source(
        &self,
        name: &str,
        source: &SecretSource,
        base_dir: &Path,
    ) -> Source {
        match source {
            SecretSource::Env(variable) => self.variable(variable),
            SecretSource::File { path, raw } => self.file(path.clone(), *raw).await,
            SecretSource::Vault { path, key } => self.vault(path, key).await,
            SecretSource::Provider { path, key } => match &self.shared.options.default_provider {
                ProviderChoice::Env => self.variable(name),
                ProviderChoice::File => self.file(base_dir.join(path).join(key), false).await,
                ProviderChoice::Vault => self.vault(path, key).await,
                ProviderChoice::Exec(program) => {
                    let request =
                        exec::Request { name: name.into(), path: path.clone(), key: key.clone() };
                    let reader = exec::Program::new(program.clone(), request.clone());
                    let value = self.watch(Place::Exec(request), "", reader).await;
                    Source {
                        provider: "exec",
                        origin: format!("the program {}", program.display()),
                        value,
                    }
                }
            },
            SecretSource::ClearText(text) => {
                let value = SourceValue::Fixed(Ok(text.as_bytes().into()));
                Source { provider: CLEAR_TEXT, origin: "clear text in the spec".into(), value }
            }
        }
    }

    pub(crate) fn variable(&self, name: &str) -> Source {
        let value = (self.shared.environment)(name).map(|value| value.into_vec().into());
        let value = SourceValue::Fixed(value.ok_or_else(|| "it is not set".into()));
        Source { provider: "env", origin: format!("the environment variable {name}"), value }
    }

    async fn file(&self, path: PathBuf, raw: bool) -> Source {
        let origin = format!("the file {}", path.display());
        let reader = file::SecretFile::new(path.clone(), raw, self.beneath.clone());
        let place = Place::File { path, raw, beneath: self.beneath.clone() };
        Source { provider: "file", origin, value: self.watch(place, "", reader).await }
    }

    async fn vault(&self, path: &str, key: &str) -> Source {
        let path = path.trim_matches('/');
        let value = match self.vault_session() {
            Ok(session) => {
                let reader = vault::VaultPath::new(session, path);
                self.watch(Place::Vault(path.into()), key, reader).await
            }
            Err(cause) => SourceValue::Fixed(Err(cause)),
        };
        Source { provider: "vault", origin: format!("Vault ({path}#{key})"), value }
    }

    /// A failure is not kept, because a missing certificate may yet be written.
    fn vault_session(&self) -> Result<Arc<vault::Session>, String> {
        let Shared { vault, environment, scrubber, .. } = &*self.shared;
        Ok(match &mut *lock(vault) {
            Some(session) => session.clone(),
            unset @ None => {
                unset.insert(vault::Session::new(environment, scrubber.clone())?.into()).clone()
            }
        })
    }

    async fn watch(&self, place: Place, key: &str, reader: impl Reader) -> SourceValue {
        let entry = {
            let mut watched = lock(&self.shared.watched);
            let is_live = |entry: &WatchedEntry| {
                entry.try_lock().map_or(true, |values| values.strong_count() > 0)
            };
            watched.retain(|_, entry| Arc::strong_count(entry) > 1 || is_live(entry));
            watched.entry(place).or_default().clone()
        };
        let mut entry = entry.lock().await;
        let values = match entry.upgrade() {
            Some(values) => values,
            None => {
                match WatchedValues::start(reader, self.looks(), self.shared.closing.subscribe())
                    .await
                {
                    Ok(values) => values,
                    Err(cause) => return SourceValue::Fixed(Err(cause)),
                }
            }
        };
        *entry = Arc::downgrade(&values);
        SourceValue::Watched { values, key: key.into() }
    }
}
