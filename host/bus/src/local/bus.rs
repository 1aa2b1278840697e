//! Picks how the connectors of one run get and give their records.

use std::path::Path;

use async_trait::async_trait;
use penstock_spec::ConnectorSpec;
use tokio_util::sync::CancellationToken;

use super::checkpoints::Checkpoints;
use super::dead_letters::DeadLetterFile;
use super::error::not_in_run;
use super::format::Format;
use super::join::Join;
use super::stdin::Stdin;
use super::stdout::Stdout;
use crate::{Bus, BusError, Instance, Publisher, Sequences, State, StateStore, Subscriber};

pub struct LocalOptions<'a> {
    pub sources: Vec<&'a ConnectorSpec>,
    pub sinks: Vec<&'a ConnectorSpec>,
    pub format: Format,
    /// Without one, checkpoints last for the run and dead letters go to the working directory.
    pub state_dir: Option<&'a Path>,
    /// Ends the wait of a source whose topic has no sink.
    pub draining: CancellationToken,
}

enum Mode {
    Stdin(Stdin),
    Stdout(Stdout),
    Joined(Join),
}

pub struct LocalBus {
    mode: Mode,
    checkpoints: Checkpoints,
}

impl LocalBus {
    pub fn new(options: LocalOptions<'_>) -> Result<Self, BusError> {
        let checkpoints = Checkpoints::open(options.state_dir)?;
        let dir = options.state_dir.unwrap_or(Path::new("."));
        let dead_letters = |sink: &ConnectorSpec| DeadLetterFile::new(dir, &sink.id);
        let mode = match (&options.sources[..], &options.sinks[..]) {
            (_, []) => Mode::Stdout(Stdout::start(options.format)?),
            ([], [sink]) => Mode::Stdin(Stdin::new(options.format, sink, dead_letters(sink))),
            ([], _) => {
                return Err(BusError::Misconfigured(
                    "only one sink can read standard input; add a source, or --broker".into(),
                ));
            }
            (sources, sinks) => {
                Mode::Joined(Join::new(sources, sinks, dead_letters, options.draining)?)
            }
        };
        Ok(Self { mode, checkpoints })
    }
}

#[async_trait]
impl Bus for LocalBus {
    async fn publisher(
        &self,
        source: Instance<'_>,
        _: Sequences<'_>,
    ) -> Result<Box<dyn Publisher>, BusError> {
        match &self.mode {
            Mode::Stdout(stdout) => Ok(Box::new(stdout.clone())),
            Mode::Joined(join) => join.publisher(source),
            Mode::Stdin(_) => Err(not_in_run(source)),
        }
    }

    async fn subscriber(
        &self,
        sink: Instance<'_>,
        _: bool,
    ) -> Result<Box<dyn Subscriber>, BusError> {
        match &self.mode {
            Mode::Stdin(stdin) => stdin.subscriber(),
            Mode::Joined(join) => join.subscriber(sink),
            Mode::Stdout(_) => Err(not_in_run(sink)),
        }
    }

    async fn state(&self, of: Instance<'_>) -> Result<(State, Box<dyn StateStore>), BusError> {
        self.checkpoints.load(format!("{}/{}", of.spec.id, of.id))
    }

    fn leave(&self, instance: Instance<'_>) {
        if let Mode::Joined(join) = &self.mode {
            join.leave(instance);
        }
    }
}
