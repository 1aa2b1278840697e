//! The acceptance suite. It runs a connector in the real runtime, on a bus of its own.

mod config;
mod memory;
mod options;
mod report;
mod resume;
mod sink;
mod source;
mod subject;
mod test_bus;

use anyhow::bail;
use penstock_launch::Operator;
use penstock_launch::specs::Request;
use penstock_runtime::RunError;
use penstock_spec::{Guarantee, Kind, SpecError};

pub use self::options::{DEFAULT_SAMPLE, Options};
pub use self::report::{Report, Unreported, Verdict};
use self::subject::Subject;
use self::test_bus::MemoryState;

/// An error means that the spec or the config kept the connector from being tested, or is the
/// report's own [`Unreported`].
pub async fn run(
    operator: &mut Operator,
    mut request: Request,
    options: &Options,
    report: &mut dyn Report,
) -> anyhow::Result<()> {
    // Each of these would hide a fault: by a restart, by sharing out the input, or by dropping records.
    operator.policy.max_restarts = 0;
    request.spec.parallelism = 1;
    request.spec.sink.max_retries = None;
    if request.spec.guarantee == Guarantee::AtMostOnce {
        request.spec.guarantee = Guarantee::AtLeastOnce;
    }
    let component = match operator.loader.load(&request.spec).await {
        Err(error) if matches!(error.downcast_ref(), Some(SpecError::Schema(_))) => {
            report.add("schema", Verdict::Fail(error.root_cause().to_string()))?;
            return Ok(());
        }
        loaded => loaded?,
    };
    let prepared = operator.prepare(request, &component).await?;
    let kind = component.connector.kind();
    report.warn(match kind {
        Kind::Sink => "this test writes records to the configured system",
        Kind::Source => {
            "this test writes to the configured system as a run does: what the source reads may be \
             acknowledged or deleted there, and is not kept"
        }
    });

    let subject = Subject::new(prepared, &operator.audit, options);
    let opened = subject.open(&MemoryState::default()).await;
    if let (Err(RunError::Misconfigured(cause)), 0) = (&opened, subject.denials()) {
        bail!("{cause}");
    }
    report.add("schema", Verdict::Pass("the config schema is valid".into()))?;
    match opened {
        Err(error) => report.add("open", Verdict::Fail(error.to_string()))?,
        Ok(instance) => {
            instance.close().await;
            report.add("open", Verdict::Pass("it accepts the config".into()))?;
            let refusals = config::check(&subject, &component, &operator.policy).await;
            report.add("bad-config", refusals.into())?;
            match kind {
                Kind::Sink => sink::check(&subject, report).await?,
                Kind::Source => source::check(&subject, report).await?,
            }
        }
    }
    report.add("secrets", subject.secrets_verdict())?;
    report.add("access", subject.access_verdict())?;
    report.add("close", subject.close_verdict())?;
    Ok(())
}
