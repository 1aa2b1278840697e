//! How far a connector's values reach into the output of the whole process.
//!
//! What a connector says is scrubbed where it enters the host, by its own scrubber. The scrubber of
//! the process takes no value from a tenant, who could choose one to blank a word in the log.

use std::sync::{Arc, Mutex};

use penstock_spec::ConnectorId;

use super::patterns::Patterns;
use super::{Known, Scrubber};
use crate::{Secret, lock};

#[derive(Clone)]
pub(super) struct Connector {
    /// With its tenant and namespace.
    id: String,
    /// What its lines start with.
    label: String,
    own: Scrubber,
    is_a_tenants: bool,
}

impl Connector {
    fn is_subject_of(&self, line: &str) -> bool {
        line.strip_prefix(&self.label)
            .is_some_and(|rest| rest.starts_with(": ") || rest.starts_with('['))
    }
}

/// What is part of a connector's name is in the output anyway, and a gap there would give it away.
pub(super) fn is_in_a_name(form: &Secret, connectors: &[Connector]) -> bool {
    let mut named = connectors.iter().filter(|connector| !connector.is_a_tenants);
    named.any(|connector| is_in(form, &connector.id))
}

fn is_in(form: &Secret, id: &str) -> bool {
    form.expose().len() <= id.len() && form.text().is_some_and(|text| id.contains(text))
}

impl Scrubber {
    /// Tells the scrubber of the process of a connector and its own scrubber.
    pub(crate) fn add_connector(&self, id: &ConnectorId, own: &Self, is_a_tenants: bool) {
        let label = if is_a_tenants { id.to_string() } else { id.name.clone() };
        let mut known = lock(&self.0);
        known.forget_ended_connectors();
        known.connectors.push(Connector {
            id: id.to_string(),
            label,
            own: own.clone(),
            is_a_tenants,
        });
        known.patterns = None;
    }

    /// For a message in the log. One about a connector also loses that connector's values, but
    /// only between backticks, where the host quotes words that are not its own.
    pub fn scrub_line(&self, line: &str) -> String {
        let line = self.scrub(line);
        if !line.contains('`') {
            return line;
        }
        let subjects = self.connectors(|connector| connector.is_subject_of(&line));
        let mut forms: Vec<_> = subjects.iter().flat_map(|subject| subject.own.forms()).collect();
        forms.retain(|form| !subjects.iter().any(|subject| is_in(form, &subject.id)));
        let own = Self::of_forms(&forms);
        let scrub = |(at, part): (usize, &str)| match at % 2 {
            0 => part.into(),
            _ => own.scrub(part),
        };
        line.split('`').enumerate().map(scrub).collect::<Vec<String>>().join("`")
    }

    /// For text that may quote any connector: a command's result, or a panic.
    pub fn scrub_for_all(&self, text: &str) -> String {
        let (connectors, mut forms) = (self.connectors(|_| true), self.forms());
        forms.extend(connectors.iter().flat_map(|connector| connector.own.forms()));
        forms.retain(|form| !is_in_a_name(form, &connectors));
        Self::of_forms(&forms).scrub(text)
    }

    fn connectors(&self, is_wanted: impl Fn(&Connector) -> bool) -> Vec<Connector> {
        let mut known = lock(&self.0);
        known.forget_ended_connectors();
        known.connectors.iter().filter(|connector| is_wanted(connector)).cloned().collect()
    }

    fn forms(&self) -> Vec<Secret> {
        lock(&self.0).values.values().flat_map(|entry| entry.forms.iter().cloned()).collect()
    }

    fn of_forms(forms: &[Secret]) -> Self {
        let patterns = Some(Arc::new(Patterns::new(forms.iter())));
        Self(Arc::new(Mutex::new(Known { patterns, ..Known::default() })))
    }
}

impl Known {
    /// The operator's are few, and a command may print its result after they have ended.
    fn forget_ended_connectors(&mut self) {
        self.connectors.retain(|one| !one.is_a_tenants || Arc::strong_count(&one.own.0) > 1);
    }
}
