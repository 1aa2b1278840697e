//! Lists, for `host new`, the files of each kind of project: its template, the SDK and the WIT.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    // Not `env!`: a shared target directory reuses this program for a checkout elsewhere.
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../..").canonicalize()?;
    // It says which WASI's WIT is embedded.
    println!("cargo::rerun-if-changed={}", root.join("Cargo.lock").display());
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("projects.rs"), table(&root)?)?)
}

/// The source of a table of `(set, path within the set, content)`.
fn table(root: &Path) -> Result<String> {
    let mut table = String::from("&[\n");
    let mut add = |set: &str, to: &str, from: PathBuf| -> Result<()> {
        println!("cargo::rerun-if-changed={}", from.display());
        for (path, file) in files(to.into(), from)? {
            writeln!(table, "    ({set:?}, {path:?}, include_str!({file:?})),")?;
        }
        Ok(())
    };
    for (set, to, from) in [
        ("templates", "", "host/authoring/templates"),
        ("templates", "rust/common/rustfmt.toml", "rustfmt.toml"),
        ("rust", "sdk/Cargo.toml", "guest-sdk/rust/Cargo.toml"),
        ("rust", "sdk/examples", "guest-sdk/rust/examples"),
        ("rust", "sdk/src", "guest-sdk/rust/src"),
        ("rust", "sdk/wit", "wit"),
        ("rust", "sdk/LICENSE", "LICENSE"),
        ("python", "penstock", "guest-sdk/python/penstock"),
        ("python", "penstock/LICENSE", "LICENSE"),
        ("js", "sdk/package.json", "guest-sdk/js/package.json"),
        ("js", "sdk/src", "guest-sdk/js/src"),
        ("js", "sdk/LICENSE", "LICENSE"),
        ("wit", "", "guest-sdk/wit"),
        ("wit", "deps/penstock", "wit"),
    ] {
        add(set, to, root.join(from))?;
    }
    add("wit", "deps", wasi_wit(root)?)?;
    Ok(table + "]\n")
}

fn files(to: PathBuf, from: PathBuf) -> Result<Vec<(PathBuf, PathBuf)>> {
    if !from.is_dir() {
        return Ok(vec![(to, from)]);
    }
    let mut found = Vec::new();
    for entry in fs::read_dir(&from)? {
        let name = entry?.file_name();
        // What editors and tools leave behind.
        let text = name.to_string_lossy();
        if text != "__pycache__" && (!text.starts_with('.') || text.ends_with(".in")) {
            found.extend(files(to.join(&name), from.join(&name))?);
        }
    }
    found.sort();
    Ok(found)
}

/// WASI's WIT, from the crate that implements it here, so that the two cannot differ.
fn wasi_wit(root: &Path) -> Result<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--locked", "--format-version", "1", "--filter-platform"]);
    let output = cargo.arg(env::var("TARGET")?).current_dir(root).output()?;
    let manifests = str::from_utf8(&output.stdout)?.split("\"manifest_path\":\"").skip(1);
    let mut crates = manifests.filter_map(|rest| Path::new(rest.split('"').next()?).parent());
    let found = crates.find(|dir| {
        dir.file_name().is_some_and(|name| name.to_string_lossy().starts_with("wasmtime-wasi-http"))
    });
    let log = String::from_utf8_lossy(&output.stderr);
    Ok(found.ok_or(format!("cargo does not list wasmtime-wasi-http: {log}"))?.join("wit/deps"))
}
