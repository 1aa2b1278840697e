//! Standard input, shared among a sink's instances.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use penstock_spec::{ConnectorSpec, Ordering};
use tokio::sync::mpsc;

use super::reader::{Item, Reader, Signals, read_failure};
use crate::local::dead_letters::DeadLetterFile;
use crate::local::delivery::delivery;
use crate::local::format::Format;
use crate::sync::lock;
use crate::{BusError, Delivery, Subscriber};

/// A read cannot be interrupted, so a reader that stays silent this long is taken to hold nothing.
const WIND_DOWN_WAIT: Duration = Duration::from_millis(250);

pub struct Stdin {
    /// Started by the first instance that opens, so that a bad config consumes no input.
    reader: Mutex<Option<Reader>>,
    /// Every instance takes from the one queue, unless that would break the order asked for.
    input: StdinSubscriber,
    ordered: bool,
}

impl Stdin {
    pub fn new(format: Format, sink: &ConnectorSpec, dead_letters: Arc<DeadLetterFile>) -> Self {
        let (sender, receiver) = mpsc::channel(1);
        let signals = Arc::new(Signals::default());
        Self {
            reader: Some(Reader { format, queue: sender, signals: signals.clone() }).into(),
            input: StdinSubscriber {
                queue: Some(Arc::new(receiver.into())),
                signals,
                dead_letters,
            },
            ordered: sink.sink.ordering != Ordering::Unordered,
        }
    }

    pub fn subscriber(&self) -> Result<Box<dyn Subscriber>, BusError> {
        let mut input = self.input.clone();
        match lock(&self.reader).take() {
            Some(reader) => {
                let file = self.open().map_err(read_failure)?;
                let thread = std::thread::Builder::new().name("stdin".into());
                thread.spawn(move || reader.run(file)).map_err(read_failure)?;
            }
            None if self.ordered => input.queue = None,
            None => {}
        }
        Ok(Box::new(input))
    }

    /// Where dead letters are fed back from the sink's own file, those it adds are not read again.
    fn open(&self) -> io::Result<io::Take<File>> {
        let file = File::from(io::stdin().as_fd().try_clone_to_owned()?);
        let input = file.metadata()?;
        let letters = self.input.dead_letters.path().metadata();
        let same = letters.is_ok_and(|it| (it.dev(), it.ino()) == (input.dev(), input.ino()));
        Ok(file.take(if same { input.len() } else { u64::MAX }))
    }
}

#[derive(Clone)]
struct StdinSubscriber {
    queue: Option<Arc<tokio::sync::Mutex<mpsc::Receiver<Item>>>>,
    signals: Arc<Signals>,
    dead_letters: Arc<DeadLetterFile>,
}

#[async_trait]
impl Subscriber for StdinSubscriber {
    async fn next(&mut self) -> Result<Option<Delivery>, BusError> {
        let Some(queue) = &self.queue else { return Ok(None) };
        let Signals { stop, waiting } = &*self.signals;
        let mut queue = queue.lock().await;
        let item = loop {
            match tokio::time::timeout(WIND_DOWN_WAIT, queue.recv()).await {
                Ok(item) => break item,
                Err(_) if stop.load(Relaxed) && waiting.load(Relaxed) => {
                    break queue.try_recv().ok();
                }
                Err(_) => {}
            }
        };
        Ok(item.transpose()?.map(|batch| delivery(batch, self.dead_letters.clone(), None)))
    }

    fn wind_down(&mut self) -> bool {
        if self.queue.is_some() {
            self.signals.stop.store(true, Relaxed);
        }
        true
    }

    fn replays(&self) -> bool {
        false
    }

    async fn close(&mut self) {}
}
