//! The components under `tests/guests`, built on first use.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use super::Scene;

#[path = "../../../host/cli/guest_build.rs"]
mod guest_build;

/// The top of the repository.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap()
}

/// The path of the component built from `tests/guests/examples/<name>.rs`.
pub fn guest(name: &str) -> String {
    static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
        let target_dir = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
        let examples = ["--package", "test-guests", "--examples"];
        let built = guest_build::build(&root(), target_dir, "guest-dev", &examples).unwrap();
        let built = built.join("examples");
        fill_cache(&built);
        built
    });
    let path = BUILT.join(format!("{name}.wasm"));
    assert!(path.exists(), "there is no test guest {name}");
    path.to_str().unwrap().into()
}

/// Compiles each guest now, so that no test spends its time on that, whichever runs first.
fn fill_cache(built: &Path) {
    let scene = Scene::new();
    for source in root().join("tests/guests/examples").read_dir().unwrap() {
        let guest = built.join(source.unwrap().file_name()).with_extension("wasm");
        // Some are made to be refused, so the outcome does not count.
        scene.host(&["inspect", guest.to_str().unwrap()]).run();
    }
}
