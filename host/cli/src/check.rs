//! `host check`: everything that `run` would resolve, with no connector opened.

use std::fmt::Write;

use anyhow::Context;
use bytesize::ByteSize;
use penstock_launch::specs::Request;
use penstock_runtime::Prepared;
use penstock_secrets::{AuditLog, Scrubber};
use penstock_spec::{DirGrant, Grants};

use crate::exit::{self, Failure};
use crate::flags::RunOptions;
use crate::run;
use crate::signals::StopSignals;

pub async fn check(
    requests: Vec<Request>,
    options: &RunOptions,
    scrubber: Scrubber,
) -> Result<(), Failure> {
    let operator = options.operator(scrubber)?;
    let prepared =
        StopSignals::catch()?.unless_stopped(run::prepare(requests, options, &operator)).await;
    let reports = prepared.context("stopped by a signal").flatten().and_then(|(connectors, _)| {
        let report =
            |one: &Prepared| report(one, &operator.audit).context(one.spec.id.name.clone());
        connectors.iter().map(|one| report(one)).collect::<anyhow::Result<Vec<_>>>()
    });
    operator.policy.providers.close().await;
    exit::print(&reports?.join("\n"))
}

fn report(prepared: &Prepared, audit: &AuditLog) -> anyhow::Result<String> {
    let Prepared { spec, connector, secrets, limits, .. } = prepared;
    let resolved = secrets.resolve(&audit.for_instance(&spec.id, 0, connector.digest()))?;
    let (descriptor, kind) = (connector.descriptor(), connector.kind());
    let mut text = format!("{}: {kind} {} {}\n", spec.id, descriptor.name, descriptor.version);

    let config = serde_json::to_string_pretty(&secrets.redacted_config())?;
    section(&mut text, "config", config.lines().map(String::from).collect());
    let origins = secrets.origins().into_iter().map(|(name, origin)| format!("{name}: {origin}"));
    section(&mut text, "secrets", origins.collect());

    let mut granted = flags(&spec.allow);
    let mut named = flags(&resolved.implied_grants);
    named.retain(|flag| !granted.contains(flag));
    if prepared.config_grants {
        granted.extend(named.drain(..).map(|flag| format!("{flag} (from the config)")));
    }
    section(&mut text, "grants", granted);
    if !named.is_empty() {
        section(&mut text, "suggested grants, for what the config names", named);
    }
    let timeout = humantime::format_duration(limits.call_timeout);
    section(&mut text, "limits", vec![format!("{}, {timeout} a call", ByteSize(limits.memory))]);
    Ok(text)
}

fn flags(grants: &Grants) -> Vec<String> {
    let dir = |grant: &DirGrant| match grant.writable {
        true => format!("--allow-write {}", grant.guest_path),
        false => format!("--allow-read {}", grant.guest_path),
    };
    let net = grants.net.iter().map(|grant| format!("--allow-net {grant}"));
    net.chain(grants.dirs.iter().map(dir)).collect()
}

pub fn section(text: &mut String, heading: &str, lines: Vec<String>) {
    let _ = writeln!(text, "{heading}:{}", if lines.is_empty() { " none" } else { "" });
    for line in lines {
        let _ = writeln!(text, "  {line}");
    }
}
