//! Builds the crates under `connectors/` for the sandbox, to be embedded in the executable.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

mod guest_build;

fn main() -> Result<(), Box<dyn Error>> {
    // Not `env!`: a shared target directory reuses this program for a checkout elsewhere.
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../..").canonicalize()?;
    for input in
        ["connectors", "guest-sdk/rust/src", "guest-sdk/rust/Cargo.toml", "wit", "Cargo.lock"]
    {
        println!("cargo::rerun-if-changed={}", root.join(input).display());
    }
    if !has_guest_target()? {
        let fix = format!("rustup target add {}", guest_build::TARGET);
        println!("cargo::error=the built-in connectors need a WebAssembly target; run `{fix}`");
        return Ok(());
    }

    let names = chosen_connectors(&root)?;

    // OUT_DIR is <target>/<profile>/build/<package>/out.
    let out_dir = PathBuf::from(env::var("OUT_DIR")?);
    let target_dir = out_dir.ancestors().nth(4).ok_or("OUT_DIR is not in a target directory")?;
    let profile = if env::var("PROFILE")? == "release" { "guest" } else { "guest-dev" };
    let packages: Vec<_> = names.iter().flat_map(|name| ["--package", name]).collect();
    let built = guest_build::build(&root, target_dir, profile, &packages)?;

    let mut table = String::from("&[\n");
    for name in &names {
        let file = built.join(format!("{}.wasm", name.replace('-', "_")));
        writeln!(table, "    Builtin {{ name: {name:?}, bytes: include_bytes!({file:?}) }},")?;
    }
    fs::write(out_dir.join("builtins.rs"), table + "]\n")?;
    Ok(())
}

/// All of them, unless `PENSTOCK_BUILTINS` lists some.
fn chosen_connectors(root: &Path) -> Result<Vec<String>, Box<dyn Error>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(root.join("connectors"))? {
        let entry = entry?;
        if entry.path().join("Cargo.toml").exists() {
            names.push(entry.file_name().to_string_lossy().into_owned());
        }
    }
    names.sort();

    println!("cargo::rerun-if-env-changed=PENSTOCK_BUILTINS");
    let listed = env::var("PENSTOCK_BUILTINS").unwrap_or_default();
    let listed: Vec<_> = listed.split(',').map(str::trim).filter(|name| !name.is_empty()).collect();
    if let Some(unknown) = listed.iter().find(|name| !names.iter().any(|known| known == *name)) {
        let known = names.join(", ");
        return Err(
            format!("PENSTOCK_BUILTINS: there is no `{unknown}`; choose from {known}").into()
        );
    }
    names.retain(|name| listed.is_empty() || listed.contains(&name.as_str()));
    Ok(names)
}

fn has_guest_target() -> Result<bool, Box<dyn Error>> {
    let query = ["--print", "target-libdir", "--target", guest_build::TARGET];
    let answer = Command::new(env::var("RUSTC")?).args(query).output()?;
    Ok(Path::new(str::from_utf8(&answer.stdout)?.trim_end()).exists())
}
