//! The connectors that an executable embeds, by our names and by Pulsar's.

use std::iter::once;

use anyhow::anyhow;
use penstock_spec::Kind;

#[derive(Clone, Copy)]
pub struct Builtin {
    /// It ends in `-source` or `-sink`.
    pub name: &'static str,
    pub bytes: &'static [u8],
}

impl Builtin {
    pub fn kind(&self) -> Kind {
        if self.name.ends_with("-sink") { Kind::Sink } else { Kind::Source }
    }

    /// What Pulsar calls it.
    pub fn pulsar_type(&self) -> String {
        let stem = self.name.rsplit_once('-').map_or(self.name, |(stem, _)| stem);
        // The only one that Pulsar spells with an underscore.
        stem.replace("elastic-search", "elastic_search")
    }
}

#[derive(Clone, Copy)]
pub struct Builtins(pub &'static [Builtin]);

impl Builtins {
    pub fn iter(self) -> impl Iterator<Item = &'static Builtin> {
        self.0.iter()
    }

    /// Their names, with commas between.
    pub fn list(self) -> String {
        self.iter().map(|builtin| builtin.name).collect::<Vec<_>>().join(", ")
    }

    /// Takes a built-in's name, or Pulsar's type name, which lacks the kind. A Pulsar sink's spec
    /// always shows its kind by its inputs, so one that shows none is first taken for a source.
    pub fn find(self, typed: &str, kind: Option<Kind>) -> anyhow::Result<&'static Builtin> {
        let kinds = kind.map_or(vec![Kind::Source, Kind::Sink], |kind| vec![kind]);
        let stem = typed.replace('_', "-");
        once(stem.clone())
            .chain(kinds.iter().map(|kind| format!("{stem}-{kind}")))
            .find_map(|meant| self.iter().find(|builtin| builtin.name == meant))
            .ok_or_else(|| {
                anyhow!("there is no built-in connector `{typed}`; {}", self.suggestion(typed))
            })
    }

    pub(crate) fn suggestion(self, typed: &str) -> String {
        let distance = |builtin: &&Builtin| strsim::levenshtein(builtin.name, typed);
        match self.iter().min_by_key(distance).filter(|nearest| distance(nearest) <= 2) {
            Some(nearest) => format!("did you mean `{}`?", nearest.name),
            None => format!("the built-ins are {}", self.list()),
        }
    }
}
