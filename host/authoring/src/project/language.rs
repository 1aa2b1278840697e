//! What differs between the languages of projects.

use std::path::Path;
use std::process::{Command, Output};

#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    Rust,
    Python,
    Js,
}

impl Language {
    /// Names its templates and its SDK among the embedded files.
    pub(super) fn key(self) -> &'static str {
        match self {
            Self::Rust => "rust",
            Self::Python => "python",
            Self::Js => "js",
        }
    }

    /// Where the contract goes together with WASI. Rust has WASI from a crate.
    pub(super) fn wit_directory(self) -> Option<&'static str> {
        match self {
            Self::Rust => None,
            Self::Python => Some("penstock/wit"),
            Self::Js => Some("sdk/wit"),
        }
    }

    pub(super) fn commands(self) -> &'static [&'static str] {
        match self {
            Self::Rust => &["cargo test", "cargo build --release --target wasm32-wasip2"],
            Self::Python => &[
                "python3 -m venv .venv",
                ".venv/bin/pip install -r requirements.txt",
                ".venv/bin/python -m unittest",
                ".venv/bin/python -m penstock.build",
            ],
            Self::Js => &["npm install", "npm test", "npm run build"],
        }
    }

    /// Where the build leaves the component.
    pub(super) fn component(self, name: &str) -> String {
        match self {
            Self::Rust => format!("target/wasm32-wasip2/release/{}.wasm", name.replace('-', "_")),
            Self::Python | Self::Js => format!("{name}.wasm"),
        }
    }

    pub(super) fn layout(self) -> &'static str {
        match self {
            Self::Rust => {
                "The connector is `src/lib.rs`, and `sdk/` is a copy of the SDK. The build needs \
                 `rustup target add wasm32-wasip2` once."
            }
            Self::Python => {
                "The connector is `connector.py`, and `penstock/` is a copy of the SDK."
            }
            Self::Js => "The connector is `connector.js`, and `sdk/` is a copy of the SDK.",
        }
    }

    /// What to install first, if the language's tools are not here.
    pub fn missing_tool(self) -> Option<&'static str> {
        let (program, advice) = match self {
            Self::Rust => ("rustc", "Install Rust first, from https://rustup.rs."),
            Self::Python => ("python3", "Install Python 3.11 or later first."),
            Self::Js => ("node", "Install Node.js 20 or later first."),
        };
        ask(program, &["--version"]).is_none().then_some(advice)
    }

    /// The command that adds the WebAssembly target, if this machine lacks it.
    pub fn setup(self) -> Option<&'static str> {
        let has_target = || {
            let answer = ask("rustc", &["--print", "target-libdir", "--target", "wasm32-wasip2"]);
            answer.is_some_and(|it| {
                Path::new(String::from_utf8_lossy(&it.stdout).trim_end()).exists()
            })
        };
        (self == Self::Rust && !has_target()).then_some("rustup target add wasm32-wasip2")
    }
}

fn ask(program: &str, args: &[&str]) -> Option<Output> {
    let mut command = Command::new(program);
    // A question must not start the download of a toolchain.
    command.args(args).env("RUSTUP_AUTO_INSTALL", "0");
    command.output().ok().filter(|output| output.status.success())
}
