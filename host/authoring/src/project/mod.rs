//! A connector's project, which needs no checkout.

mod language;

use std::path::Path;
use std::{fs, io};

use penstock_spec::Kind;

pub use self::language::Language;

/// Each file's set, its path within that set, and its content.
static EMBEDDED: &[(&str, &str, &str)] = include!(concat!(env!("OUT_DIR"), "/projects.rs"));

pub struct Project<'a> {
    /// One that [`valid_name`] accepts. It names the directory too.
    pub name: &'a str,
    pub kind: Kind,
    pub language: Language,
    /// What its commands call the host's executable.
    pub program: &'a str,
}

#[derive(Debug, thiserror::Error)]
pub enum CreateError {
    #[error("`{0}` exists already; choose another name, or move it")]
    Exists(String),
    #[error("cannot make the directory `{name}`: {cause}")]
    Directory { name: String, cause: io::Error },
    #[error("cannot write into `{name}`: {cause}")]
    Write { name: String, cause: io::Error },
}

/// What is safe in a manifest, a string literal and a command of all three languages.
pub fn valid_name(name: &str) -> Result<String, &'static str> {
    let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_".contains(c);
    let well_formed =
        name.starts_with(|c: char| c.is_ascii_lowercase()) && name.chars().all(allowed);
    if !well_formed || name.len() > 64 {
        return Err("use up to 64 lower-case letters, digits, `-` and `_`, starting with a letter");
    }
    if name.replace('_', "-") == "penstock-sdk" {
        return Err("that is the SDK's own name; choose another");
    }
    Ok(name.into())
}

impl Project<'_> {
    /// Makes it whole below the working directory, or not at all.
    pub fn create(&self) -> Result<(), CreateError> {
        let name = self.name;
        fs::create_dir(name).map_err(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists => CreateError::Exists(name.into()),
            _ => CreateError::Directory { name: name.into(), cause },
        })?;
        self.write().map_err(|cause| {
            // Half a project would only be in the way of the next try.
            let _ = fs::remove_dir_all(name);
            CreateError::Write { name: name.into(), cause }
        })
    }

    /// What tests, builds and runs it, in its directory.
    pub fn commands(&self) -> Vec<String> {
        let mut commands: Vec<_> =
            self.language.commands().iter().map(ToString::to_string).collect();
        let run = format!("{} run {}", self.program, self.language.component(self.name));
        commands.push(match self.kind {
            Kind::Sink => format!("echo hello | {run}"),
            Kind::Source => run,
        });
        commands
    }

    fn write(&self) -> io::Result<()> {
        let write = |path: &str, content: &str| {
            let path = Path::new(self.name).join(path);
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            fs::write(path, content)
        };
        let (language, kind) = (self.language.key(), self.kind.to_string());
        for part in ["common", &kind] {
            let prefix = format!("{language}/{part}/");
            for (path, template) in embedded("templates") {
                let Some(path) = path.strip_prefix(&prefix) else { continue };
                let content = template.replace("my-kind", &kind);
                // The suffix hides a template from the tools of this repository.
                write(path.trim_end_matches(".in"), &content.replace("my-connector", self.name))?;
            }
        }
        for (path, content) in embedded(language) {
            write(path, content)?;
        }
        if let Some(directory) = self.language.wit_directory() {
            for (path, content) in embedded("wit") {
                write(&format!("{directory}/{path}"), content)?;
            }
        }
        write("README.md", &self.readme())
    }

    fn readme(&self) -> String {
        let (name, kind, commands) = (self.name, self.kind, self.commands().join("\n"));
        let (layout, host) = (self.language.layout(), self.program);
        format!(
            "# {name}\n\nA Penstock {kind}. To test, build and run it:\n\n```sh\n{commands}\n```\n\n\
             {layout}\n\n`{host} inspect` lists its settings, `{host} test` runs the acceptance \
             suite on it, and `{host} push` publishes it.\n"
        )
    }
}

fn embedded(wanted: &str) -> impl Iterator<Item = (&'static str, &'static str)> {
    EMBEDDED.iter().filter(move |(set, ..)| *set == wanted).map(|(_, path, text)| (*path, *text))
}
