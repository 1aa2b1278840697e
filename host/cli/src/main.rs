//! The `host` executable.

mod admin;
mod args;
mod backup;
mod builtins;
mod check;
mod exit;
mod flags;
mod inspect;
mod kubernetes;
mod log;
mod new;
mod progress;
mod registry;
mod run;
mod serve;
mod signals;
mod test;
mod worker_broker;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use penstock_secrets::Scrubber;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::args::{Cli, Command};
use crate::exit::Failure;

fn main() -> ExitCode {
    let cli = Cli::parse_from(std::env::args_os().map(admin::respell));
    let scrubber = Scrubber::default();
    log::start(cli.log_level, scrubber.clone());
    allow_all_open_files();
    let outcome = tokio::runtime::Runtime::new().map_err(Failure::running).and_then(|runtime| {
        let outcome = runtime.block_on(execute(cli, scrubber));
        // A guest may have left a thread blocked on a file that never answers.
        runtime.shutdown_background();
        outcome
    });
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

async fn execute(Cli { command, admin, .. }: Cli, scrubber: Scrubber) -> Result<(), Failure> {
    match command {
        Command::Sinks(action) => action.run(admin, scrubber).await,
        Command::Sources(action) => action.run(admin, scrubber).await,
        _ if admin != Default::default() => {
            Err(Failure::usage("pulsar-admin's flags go only before `sinks` or `sources`"))
        }
        Command::Run(args) => run::run(args.requests()?, &args.options, scrubber).await,
        Command::Check(args) => check::check(args.requests()?, &args.options, scrubber).await,
        Command::Serve(args) => serve::serve(*args, scrubber).await,
        Command::Export(args) => backup::export(*args, scrubber).await,
        Command::Import(args) => backup::import(*args, scrubber).await,
        Command::Test(args) => test::test(args, scrubber).await,
        Command::Inspect { connector, json } => inspect::inspect(&connector, json).await,
        Command::Push(args) => registry::push(&args).await,
        Command::Pull(args) => registry::pull(&args).await,
        Command::Kubernetes(args) => kubernetes::print(args).await,
        Command::New(args) => new::new(&args, &program_name()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), program_name(), &mut script);
            exit::print(&String::from_utf8_lossy(&script))
        }
    }
}

/// The name that the executable was started under, which need not be `host`.
fn program_name() -> String {
    let path = std::path::PathBuf::from(std::env::args_os().next().unwrap_or_default());
    path.file_name().map_or("host".into(), |name| name.to_string_lossy().into_owned())
}

/// One instance may hold as many handles as the usual soft limit allows a whole process.
fn allow_all_open_files() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}
