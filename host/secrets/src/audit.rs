//! The audit log: who used which secret, and what was denied, as JSON Lines.

use std::collections::HashMap;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use penstock_spec::ConnectorId;
use serde::Serialize;
use tokio::time::Instant;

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
    file: Mutex<File>,
    is_failing: AtomicBool,
    /// Kept across restarts, so that a guest cannot renew its allowance by crashing.
    instances: Mutex<HashMap<Subject, Arc<Mutex<History>>>>,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instance: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub digest: Option<&'a str>,
    pub outcome: &'static str,
}

#[derive(Serialize)]
struct ChangeLine<'a> {
    version: u32,
    time: String,
    event: &'static str,
    #[serde(flatten)]
    change: Change<'a>,
}

impl AuditLog {
    pub fn disabled() -> Self {
        Self(None)
    }

    /// Appends to `path`, which is made readable by its owner alone if it is new.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = OpenOptions::new().create(true).append(true).mode(0o600).open(path)?;
        if ends_mid_line(path).unwrap_or(false) {
            file.write_all(b"\n")?;
        }
        let log = Log { file: file.into(), is_failing: false.into(), instances: Mutex::default() };
        Ok(Self(Some(Arc::new(log))))
    }

    pub fn change(&self, change: Change<'_>) {
        if let Some(log) = &self.0 {
            log.append(&ChangeLine {
                version: FORMAT_VERSION,
                time: now(),
                event: "change",
                change,
            });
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

fn ends_mid_line(path: &Path) -> io::Result<bool> {
    let Some(offset) = path.metadata()?.len().checked_sub(1) else { return Ok(false) };
    let mut last = [0];
    File::open(path)?.read_exact_at(&mut last, offset)?;
    Ok(last != *b"\n")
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
        let result = serde_json::to_string(line).map_err(io::Error::from).and_then(|line| {
            // Some readers also end a line at these, which JSON allows unescaped.
            let line = line
                .replace('\u{85}', "\\u0085")
                .replace('\u{2028}', "\\u2028")
                .replace('\u{2029}', "\\u2029");
            lock(&self.file).write_all((line + "\n").as_bytes())
        });
        let was_failing = self.is_failing.swap(result.is_err(), Ordering::Relaxed);
        if let (Err(error), false) = (result, was_failing) {
            tracing::error!("the audit log cannot be written, so events are being lost: {error}");
        }
    }
}
