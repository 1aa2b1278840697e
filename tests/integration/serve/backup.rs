//! `host export` and `host import` with no broker, and a state directory that has lost a file.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;
use serde_json::json;

use super::rig::{Worker, counter, file_sink, merged};
use crate::support::Scene;

const SOURCE: &str = "sources/public/default/in";
const SECRET: &str = "typed-as-clear-text";

fn start(scene: &Scene, dir: &str) -> Worker {
    Worker::start(scene.host(&["serve", "--port", "0", "--allow-write", "out", "--state-dir", dir]))
}

fn counted_to_five(scene: &Scene) -> Worker {
    scene.write("out/.keep", "");
    let worker = start(scene, "old");
    worker.create("", "sinks/public/default/out", file_sink("t", "out/lines")).is(204);
    worker
        .create("", SOURCE, merged(counter("t", 5, 0), json!({"secrets": {"pw": SECRET}})))
        .is(204);
    worker.wait_for_state(SOURCE, "finished");
    worker
}

#[test]
fn only_a_whole_export_with_its_key_is_imported_and_nothing_is_overwritten() {
    let scene = Scene::new();
    let export = |dir| scene.host(&["export", "--state-dir", dir, "--to", "backup"]).run();
    let import = |dir, file, key| {
        scene.host(&["import", "--state-dir", dir, "--from", file, "--key-file", key]).run()
    };
    let worker = counted_to_five(&scene);
    export("old").exits(2).logs("another worker is using it");
    export("misspelt").exits(2).logs("misspelt");
    worker.process.stop(Signal::TERM).exits(0);
    scene
        .host(&["export", "--state-dir", "old", "--to", "old/encryption.key"])
        .run()
        .exits(2)
        .logs("not an earlier export");
    export("old").exits(0);
    export("old").exits(0).prints("old/encryption.key");
    assert_eq!(fs::metadata(scene.path("backup")).unwrap().permissions().mode() & 0o777, 0o600);
    assert!(scene.files_holding(SECRET).is_empty());

    let (whole, key) = (fs::read(scene.path("backup")).unwrap(), "old/encryption.key");
    let mut changed = whole.clone();
    changed[whole.len() - 100] ^= 1;
    // The last frame is 32 bytes.
    for (content, cause) in [
        (&whole[..whole.len() - 32], "cut short"),
        (&changed, "damaged"),
        (b"{}", "did not write it"),
    ] {
        scene.write("bad", content);
        import("new", "bad", key).exits(2).logs(cause);
    }
    scene.write("other.key", "not the key that it was written with");
    import("new", "backup", "other.key").exits(2).logs("--key-file");
    assert!(!scene.path("new").exists());

    import("new", "backup", key).exits(0).prints("Imported 2 connectors");
    for component in scene.path("new/components").read_dir().unwrap() {
        fs::remove_file(component.unwrap().path()).unwrap();
    }
    import("new", "backup", key).exits(0).prints("Left 2 connectors");
    let worker = start(&scene, "new");
    worker.update("", SOURCE, json!({"configs": counter("", 8, 0)["configs"]})).is(204);
    worker.wait_for_state(SOURCE, "finished");
    assert_eq!(scene.read("out/lines"), "0\n1\n2\n3\n4\n5\n6\n7\n");

    worker.call("", "DELETE", SOURCE).is(204);
    worker.create("", SOURCE, counter("t", 0, 0)).is(204);
    worker.process.stop(Signal::TERM).exits(0);
    import("new", "backup", key).exits(2).logs("another connector called public/default/in");
}

#[test]
fn a_state_directory_that_has_lost_a_file_is_refused() {
    let scene = Scene::new();
    counted_to_five(&scene).process.stop(Signal::TERM).exits(0);
    for name in ["old/checkpoints.redb", "old/connectors.redb"] {
        fs::rename(scene.path(name), scene.path("aside")).unwrap();
        scene
            .host(&["serve", "--port", "0", "--state-dir", "old"])
            .run()
            .exits(2)
            .logs(&format!("{name} is gone"));
        fs::rename(scene.path("aside"), scene.path(name)).unwrap();
    }
    fs::remove_file(scene.path("old/encryption.key")).unwrap();
    scene.host(&["serve", "--port", "0", "--state-dir", "old"]).run().exits(2).logs("put it back");
    assert!(!scene.path("old/encryption.key").exists());
}
