//! `host test`: a line of standard output for each check, as soon as it is decided.

use anyhow::anyhow;
use clap::Args;
use penstock_authoring::acceptance::{self, DEFAULT_SAMPLE, Options, Report, Unreported, Verdict};
use penstock_launch::specs::read_config;
use penstock_secrets::Scrubber;

use crate::exit::{self, Failure};
use crate::flags::RunArgs;
use crate::log;

const HEADING: &str = "The test";

#[derive(Args)]
pub struct TestArgs {
    /// A value that the sink can store; {n} stands for a number that differs each time
    #[arg(long, value_name = "VALUE", default_value = DEFAULT_SAMPLE, help_heading = HEADING)]
    sample: String,

    /// Settings, over the config, that the connector must refuse; may be repeated
    #[arg(long = "bad-config", value_name = "JSON|@FILE", help_heading = HEADING)]
    bad_configs: Vec<String>,

    /// How many records to watch its memory over
    #[arg(long, value_name = "N", default_value_t = 10_000, help_heading = HEADING,
        value_parser = clap::value_parser!(u32).range(100..))]
    records: u32,

    #[command(flatten)]
    run: RunArgs,
}

pub async fn test(args: TestArgs, scrubber: Scrubber) -> Result<(), Failure> {
    let TestArgs { sample, bad_configs, records, run } = args;
    if run.connectors.len() > 1 {
        return Err(Failure::usage("name one connector to test"));
    }
    let mut operator = run.options.operator(scrubber)?;
    let bad_configs = bad_configs.iter().map(|flag| read_config(flag, "--bad-config"));
    let options = Options {
        sample,
        bad_configs: bad_configs.collect::<anyhow::Result<_>>()?,
        records,
        stall_after: run.options.stall_after,
        drain_timeout: run.options.drain_timeout,
    };
    let (request, mut report) = (run.requests()?.remove(0), PrintedReport::default());
    let outcome = tokio::select! {
        ran = acceptance::run(&mut operator, request, &options, &mut report) => {
            ran.map_err(|error| if error.is::<Unreported>() { Failure::running(error) } else { error.into() })
        }
        Ok(()) = tokio::signal::ctrl_c() => Err(Failure::running(anyhow!("interrupted"))),
    };
    operator.policy.providers.close().await;
    outcome.and_then(|()| report.conclude())
}

#[derive(Default)]
struct PrintedReport {
    passed: usize,
    skipped: usize,
    failed: Vec<&'static str>,
}

impl Report for PrintedReport {
    fn warn(&mut self, text: &str) {
        log::say(&format!("warning: {text}"));
    }

    fn add(&mut self, check: &'static str, verdict: Verdict) -> Result<(), Unreported> {
        let (word, detail) = match verdict {
            Verdict::Pass(detail) => {
                self.passed += 1;
                ("ok", detail)
            }
            Verdict::Skip(detail) => {
                self.skipped += 1;
                ("skip", detail)
            }
            Verdict::Fail(detail) => {
                self.failed.push(check);
                ("FAIL", detail)
            }
        };
        // A connector's words must not pass for a verdict of their own.
        let detail = log::printable(&detail).replace('\n', " ");
        exit::try_print(&format!("{word:4} {check:10} {detail}\n")).map_err(Unreported)
    }
}

impl PrintedReport {
    fn conclude(self) -> Result<(), Failure> {
        let Self { passed, skipped, failed } = self;
        let counts = format!("{passed} passed, {} failed, {skipped} skipped", failed.len());
        if failed.is_empty() {
            log::say(&counts);
            return Ok(());
        }
        Err(Failure::running(anyhow!("{counts}; see {}", failed.join(", "))))
    }
}
