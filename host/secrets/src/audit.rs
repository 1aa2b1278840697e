//! The audit log: who used which secret, and what was denied, as JSON Lines.

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use penstock_spec::ConnectorId;
use serde::Serialize;
use serde_json::json;
use tokio::time::Instant;

use crate::audit_file::AuditFile;
use crate::{Scrubber, lock};

const FORMAT_VERSION: u32 = 1;
/// How many different names and targets of a guest's own choosing are told apart.
const MAX_GUEST_TEXTS: usize = 200;
const LONGEST_GUEST_TEXT: usize = 200;
const OTHERS: &str = "(others)";
const REPEAT_USAGE_AFTER: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Denial {
    Network,
    File,
}

#[derive(Clone)]
pub struct AuditLog(Option<Arc<Log>>);

struct Log {
    output: Mutex<Output>,
    /// Kept across restarts, so that a guest cannot renew its allowance by crashing.
    instances: Mutex<HashMap<Subject, Arc<Mutex<History>>>>,
}

struct Output {
    file: AuditFile,
    /// The events that could not be written, of which the file does not yet tell.
    lost: u64,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
struct Subject {
    connector: String,
    instance: u32,
    digest: String,
}

#[derive(Default)]
struct History {
    seen: HashMap<Event, Occurrences>,
    guest_texts: usize,
    scrubber: Scrubber,
}

struct Occurrences {
    count: u64,
    revision: u64,
    written: Instant,
}

#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Event {
    pub event: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<&'static str>,
    #[serde(rename = "use", skip_serializing_if = "Option::is_none")]
    pub usage: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    pub outcome: &'static str,
}

#[derive(Serialize)]
struct Line<'a> {
    version: u32,
    time: String,
    #[serde(flatten)]
    subject: &'a Subject,
    #[serde(flatten)]
    event: &'a Event,
    count: u64,
}

/// What a caller of a worker asked for.
#[derive(Serialize)]
pub struct Change<'a> {
    pub connector: &'a str,
    pub action: &'a str,
    /// Absent where callers are not authenticated.
    pub role: Option<&'a str>,
    /// The role of the proxy that acted for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proxy: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instance: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub digest: Option<&'a str>,
    pub outcome: &'static str,
}

/// Credentials that a worker did not accept.
#[derive(Serialize)]
pub struct RefusedLogin<'a> {
    pub address: &'a str,
    pub cause: &'a str,
    pub count: u64,
}

/// An event of the host's, and not of an instance.
#[derive(Serialize)]
struct HostLine<T> {
    version: u32,
    time: String,
    event: &'static str,
    #[serde(flatten)]
    details: T,
}

impl<T> HostLine<T> {
    fn new(event: &'static str, details: T) -> Self {
        Self { version: FORMAT_VERSION, time: now(), event, details }
    }
}

impl AuditLog {
    pub fn disabled() -> Self {
        Self(None)
    }

    /// Appends to `path`, which is made readable by its owner alone if it is new.
    pub fn open(path: &Path) -> io::Result<Self> {
        let output = Output { file: AuditFile::open(path)?, lost: 0 };
        Ok(Self(Some(Arc::new(Log { output: output.into(), instances: Mutex::default() }))))
    }

    /// Makes a new file now if the old one was renamed. The next event would do so too.
    pub fn reopen(&self) {
        if let Some(log) = &self.0 {
            lock(&log.output).file.follow_path();
        }
    }

    pub fn change(&self, change: Change<'_>) {
        if let Some(log) = &self.0 {
            log.append(&HostLine::new("change", change));
        }
    }

    pub fn refused_login(&self, login: RefusedLogin<'_>) {
        if let Some(log) = &self.0 {
            let mut details = json!(login);
            details["outcome"] = "denied".into();
            log.append(&HostLine::new("login", details));
        }
    }

    pub fn for_instance(&self, connector: &ConnectorId, instance: u32, digest: &str) -> Auditor {
        Auditor(self.0.clone().map(|log| {
            let subject =
                Subject { connector: connector.to_string(), instance, digest: digest.into() };
            let history = lock(&log.instances).entry(subject.clone()).or_default().clone();
            Arc::new(Instance { log, subject, history })
        }))
    }
}

/// The audit log as one instance writes to it.
#[derive(Clone)]
pub struct Auditor(Option<Arc<Instance>>);

struct Instance {
    log: Arc<Log>,
    subject: Subject,
    history: Arc<Mutex<History>>,
}

impl Auditor {
    pub fn denial(&self, kind: Denial, target: &str) {
        let event = match kind {
            Denial::Network => "network",
            Denial::File => "file",
        };
        self.refusal(target, |target| Event {
            event,
            target: Some(target),
            outcome: "denied",
            ..Event::default()
        });
    }

    /// A guest that was given secrets can put them in the names that it asks for.
    pub(crate) fn scrub_with(&self, scrubber: &Scrubber) {
        if let Some(instance) = &self.0 {
            lock(&instance.history).scrubber = scrubber.clone();
        }
    }

    /// Records the use of a declared secret. `revision` moves when its value does.
    pub(crate) fn usage(&self, revision: u64, event: impl FnOnce() -> Event) {
        if let Some(instance) = &self.0 {
            instance.count(&mut lock(&instance.history), event(), Some(revision));
        }
    }

    /// Records an event that holds `text` from the guest.
    pub(crate) fn refusal(&self, text: &str, event: impl Fn(String) -> Event) {
        let Some(instance) = &self.0 else { return };
        let mut history = lock(&instance.history);
        // Not finished, so that the start of a secret that was cut in two stays held back.
        let mut stream = history.scrubber.stream();
        let (head, tail) = text.as_bytes().split_at(text.len().min(LONGEST_GUEST_TEXT));
        let text =
            [stream.push(head), if tail.is_empty() { stream.finish() } else { b"...".into() }];
        let mut entry = event(String::from_utf8_lossy(&text.concat()).into());
        if !history.seen.contains_key(&entry) {
            history.guest_texts = history.guest_texts.saturating_add(1);
            if history.guest_texts > MAX_GUEST_TEXTS {
                entry = event(OTHERS.into());
            }
        }
        instance.count(&mut history, entry, None);
    }
}

impl Instance {
    /// Writes the 1st, 10th, 100th... of the same event. A declared secret's use is also written
    /// after each rotation and once an hour, neither of which a guest can bring about.
    fn count(&self, history: &mut History, event: Event, revision: Option<u64>) {
        let now = Instant::now();
        let first = Occurrences { count: 0, revision: revision.unwrap_or(0), written: now };
        let seen = history.seen.entry(event.clone()).or_insert(first);
        seen.count += 1;
        let is_due = revision.is_some_and(|revision| {
            revision != seen.revision || now >= seen.written + REPEAT_USAGE_AFTER
        });
        if is_due || 10u64.pow(seen.count.ilog10()) == seen.count {
            (seen.revision, seen.written) = (revision.unwrap_or(0), now);
            self.write(&event, seen.count);
        }
    }

    fn write(&self, event: &Event, count: u64) {
        let subject = &self.subject;
        self.log.append(&Line { version: FORMAT_VERSION, time: now(), subject, event, count });
    }
}

fn now() -> String {
    humantime::format_rfc3339_millis(SystemTime::now()).to_string()
}

impl Log {
    fn append(&self, line: &impl Serialize) {
        let mut output = lock(&self.output);
        output.file.follow_path();
        if let Err(error) = output.report_loss().and_then(|()| output.write(line)) {
            output.lost += 1;
            if output.lost == 1 {
                tracing::error!(
                    "the audit log cannot be written, so events are being lost: {error}"
                );
            }
        }
    }
}

impl Output {
    fn report_loss(&mut self) -> io::Result<()> {
        if self.lost > 0 {
            self.write(&HostLine::new("lost", json!({"count": self.lost})))?;
            tracing::warn!("the audit log is written again; events lost: {}", self.lost);
            self.lost = 0;
        }
        Ok(())
    }

    fn write(&mut self, line: &impl Serialize) -> io::Result<()> {
        // Some readers also end a line at these, which JSON allows unescaped.
        let line = serde_json::to_string(line)?
            .replace('\u{85}', "\\u0085")
            .replace('\u{2028}', "\\u2028")
            .replace('\u{2029}', "\\u2029");
        self.file.append(&line)
    }
}
