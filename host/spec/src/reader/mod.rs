//! From a document with Pulsar IO's keys to a [`ConnectorSpec`].

mod access;
mod archive;
mod reasons;
mod section;
mod sink;
mod source;
#[cfg(test)]
mod tests;

use std::path::Path;

use bytesize::ByteSize;
use reasons::NO_JAVA;
use section::{Section, Warnings};

use crate::document::read_number;
use crate::{Config, ConnectorId, ConnectorSpec, Guarantee, Kind, SpecError};

const MAX_PARALLELISM: u32 = 10_000;
const MAX_NAME_LENGTH: usize = 200;

impl ConnectorSpec {
    /// Also returns a warning for each key that is not acted on. Relative paths start from `base_dir`.
    pub fn from_document(
        document: Config,
        default_name: &str,
        base_dir: &Path,
    ) -> Result<(Self, Vec<String>), SpecError> {
        let warnings = Warnings::default();
        let mut top = Section::new(String::new(), document, &warnings);
        let kind = kind(&top)?;
        let id = id(&mut top, default_name)?;
        let archive = archive::read(&mut top, base_dir)?;
        let guarantee = guarantee(&mut top)?;
        let spec = Self {
            id,
            kind,
            archive,
            config: top.map("configs")?,
            secrets: access::secrets(&mut top, base_dir)?,
            allow: access::grants(&mut top, base_dir)?,
            base_dir: base_dir.into(),
            parallelism: parallelism(&mut top)?,
            guarantee,
            memory: memory(top.section("resources")?)?,
            sink: sink::read(&mut top, guarantee)?,
            source: source::read(&mut top)?,
        };
        top.ignore("className", NO_JAVA);
        top.ignore("runtimeFlags", "there is no JVM to pass them to");
        top.ignore("logTopic", "logs go to standard error");
        top.warn_of_unknown_keys();
        Ok((spec, warnings.into_inner()))
    }
}

fn kind(top: &Section) -> Result<Option<Kind>, SpecError> {
    let first_of = |keys: &[&'static str]| keys.iter().copied().find(|key| top.has(key));
    match (first_of(sink::KEYS), first_of(source::KEYS)) {
        (Some(sink_key), Some(source_key)) => Err(top
            .error(sink_key, format!("is a sink's key and `{source_key}` a source's; remove one"))),
        (Some(_), None) => Ok(Some(Kind::Sink)),
        (None, Some(_)) => Ok(Some(Kind::Source)),
        (None, None) => Ok(None),
    }
}

impl ConnectorId {
    /// Checks a tenant, a namespace or a name, which become topic names and paths. Gives the rule.
    pub fn check_part(name: &str) -> Result<(), String> {
        if name.contains(is_stray)
            || name.len() > MAX_NAME_LENGTH
            || name.trim_matches('.').is_empty()
        {
            return Err(format!(
                "must be 1 to {MAX_NAME_LENGTH} ASCII letters, digits or any of `-_=:.`"
            ));
        }
        Ok(())
    }
}

fn is_stray(c: char) -> bool {
    !(c.is_ascii_alphanumeric() || "-_=:.".contains(c))
}

fn id(top: &mut Section, default_name: &str) -> Result<ConnectorId, SpecError> {
    let mut part = |key: &'static str, default: &str| {
        let name = top.text(key)?.unwrap_or_else(|| default.into());
        ConnectorId::check_part(&name).map_err(|rule| top.error(key, rule))?;
        Ok::<_, SpecError>(name)
    };
    Ok(ConnectorId {
        tenant: part("tenant", "public")?,
        namespace: part("namespace", "default")?,
        name: part("name", &default_name.replace(is_stray, "-"))?,
    })
}

fn guarantee(top: &mut Section) -> Result<Guarantee, SpecError> {
    let choices = [
        ("ATLEAST_ONCE", Some(Guarantee::AtLeastOnce)),
        ("ATMOST_ONCE", Some(Guarantee::AtMostOnce)),
        ("EFFECTIVELY_ONCE", Some(Guarantee::EffectivelyOnce)),
        ("MANUAL", None),
    ];
    let choice = top.choice("processingGuarantees", &choices)?;
    if choice == Some(None) {
        top.warn(
            "processingGuarantees",
            "is MANUAL, which runs as ATLEAST_ONCE: the host acknowledges",
        );
    }
    Ok(choice.flatten().unwrap_or_default())
}

fn parallelism(top: &mut Section) -> Result<u32, SpecError> {
    let expected = format!("a whole number from 1 to {MAX_PARALLELISM}");
    let count = top.parsed("parallelism", &expected, |text| {
        u32::try_from(read_number(text)?.as_u64()?)
            .ok()
            .filter(|n| (1..=MAX_PARALLELISM).contains(n))
    })?;
    Ok(count.unwrap_or(1))
}

fn memory(mut resources: Section) -> Result<Option<u64>, SpecError> {
    let expected = "at least 1 MiB, as a number of bytes or a size like `256MiB`";
    let ram = resources.parsed("ram", expected, |text| {
        let bytes = read_number(text).and_then(|number| number.as_f64()).map(|bytes| bytes as u64);
        bytes
            .or_else(|| Some(text.parse::<ByteSize>().ok()?.as_u64()))
            .filter(|bytes| *bytes >= 1 << 20)
    })?;
    resources.ignore("cpu", "a connector is limited by the time that each call may take");
    resources.ignore("disk", "a connector has no disk but the directories granted to it");
    resources.warn_of_unknown_keys();
    Ok(ram)
}
