//! Everything that goes to standard error. Each message is scrubbed here, whoever wrote it, but
//! not the time and level before it.

use std::fmt::{self, Write as _};
use std::io::Write as _;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::SystemTime;

use penstock_secrets::Scrubber;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, SubscriberExt};

const ERROR: &str = "error: ";

static SCRUBBER: OnceLock<Scrubber> = OnceLock::new();
/// The line of progress at the foot of a terminal.
static PROGRESS: Mutex<String> = Mutex::new(String::new());

pub fn start(level: Level, scrubber: Scrubber) {
    SCRUBBER.get_or_init(|| scrubber);
    // A library's log could quote a secret in a form that the scrubber does not know.
    let ours = Targets::new().with_target("penstock", level).with_target("host", level);
    let _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(ours).with(Log),
    );
    std::panic::set_hook(Box::new(|panic| {
        write_message("error: a bug in Penstock: ", &printable(&panic.to_string()));
    }));
}

/// Scrubs a command's result of every connector's secrets, and escapes what a terminal would act
/// on. Line ends stay.
pub fn printable(text: &str) -> String {
    escaped(&scrubber().scrub_for_all(text))
}

pub fn say(message: &str) {
    let start = if message.starts_with(ERROR) { ERROR } else { "" };
    write_message(start, &scrubbed_line(message[start.len()..].trim_end()));
}

/// Replaces the line of progress; an empty one removes it.
pub fn show_progress(line: &str) {
    redraw("", Some(scrubbed_line(line)));
}

fn scrubber() -> Scrubber {
    SCRUBBER.get().cloned().unwrap_or_default()
}

fn scrubbed_line(message: &str) -> String {
    escaped(&scrubber().scrub_line(message))
}

fn escaped(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        match c.is_control() && !['\n', '\t'].contains(&c) {
            true => shown.extend(c.escape_default()),
            false => shown.push(c),
        }
    }
    shown
}

/// Further lines are indented, so that none can pass for a message of its own.
fn write_message(start: &str, scrubbed: &str) {
    let message = scrubbed.trim_end().replace('\n', "\n    ");
    redraw(&format!("{start}{message}\n"), None);
}

fn redraw(above: &str, new_progress: Option<String>) {
    let mut progress = PROGRESS.lock().unwrap_or_else(PoisonError::into_inner);
    let mut text = String::from(if progress.is_empty() { "" } else { "\r\x1b[K" }) + above;
    if let Some(new) = new_progress {
        *progress = new;
    }
    if !progress.is_empty() {
        // Wrapping is off meanwhile, so that the next erasure takes all of it.
        let _ = write!(text, "\x1b[?7l{progress}\x1b[?7h");
    }
    let _ = std::io::stderr().write_all(text.as_bytes());
}

struct Log;

impl<S: Subscriber> Layer<S> for Log {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let time = humantime::format_rfc3339_millis(SystemTime::now());
        let mut line = Line(String::new());
        event.record(&mut line);
        let message = scrubbed_line(line.0.strip_prefix(' ').unwrap_or_default().trim_end());
        write_message(&format!("{time} {:5} ", event.metadata().level()), &message);
    }
}

struct Line(String);

impl Visit for Line {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let _ = match field.name() {
            "message" => write!(self.0, " {value:?}"),
            name => write!(self.0, " {name}={value:?}"),
        };
    }
}
