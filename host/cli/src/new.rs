//! `host new`.

use std::fmt::Write;

use clap::{Args, ValueEnum};
use penstock_authoring::project::{self, CreateError, Project, valid_name};

use crate::exit::{self, Failure};

#[derive(Args)]
pub struct NewArgs {
    /// The connector's name, and that of the directory to make
    #[arg(value_parser = valid_name)]
    name: String,

    /// Whether it writes an outside system or reads one
    #[arg(long, value_enum)]
    kind: Kind,

    /// The language to write it in
    #[arg(long, value_enum, default_value_t = Language::Rust)]
    lang: Language,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Sink,
    Source,
}

#[derive(Clone, Copy, ValueEnum)]
enum Language {
    Rust,
    Python,
    #[value(alias = "javascript")]
    Js,
}

/// `program` is the name that the executable was started under.
pub fn new(NewArgs { name, kind, lang }: &NewArgs, program: &str) -> Result<(), Failure> {
    let kind = match kind {
        Kind::Sink => penstock_spec::Kind::Sink,
        Kind::Source => penstock_spec::Kind::Source,
    };
    let language = match lang {
        Language::Rust => project::Language::Rust,
        Language::Python => project::Language::Python,
        Language::Js => project::Language::Js,
    };
    let project = Project { name, kind, language, program };
    project.create().map_err(|error| match error {
        CreateError::Write { .. } => Failure::running(error),
        _ => Failure::usage(error),
    })?;
    let mut text = format!("Made the {kind} `{name}`. ");
    if let Some(advice) = language.missing_tool() {
        let _ = write!(text, "{advice} ");
    }
    let _ = writeln!(text, "To test, build and run it:\n\n  cd {name}");
    for command in language.setup().into_iter().map(String::from).chain(project.commands()) {
        let _ = writeln!(text, "  {command}");
    }
    exit::print(&text)
}
