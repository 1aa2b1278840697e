//! The file of `host export`.

use rustix::process::Signal;

use super::worker;
use crate::compat::sample::{Sample, guard};
use crate::support::Scene;

const FILES: [&str; 2] = ["backup", "backup.key"];

#[test]
fn what_the_release_exported_is_imported_whole() {
    guard("export", record, check);
}

fn record(sample: &Sample) {
    let scene = Scene::new();
    let running = worker::start(sample, &scene);
    worker::define_connectors(sample, &scene, &running);
    running.process.stop(Signal::TERM).exits(0);
    scene.write(FILES[1], "a key for the sample, of 32 bytes or more");
    sample
        .host(&scene, &["export", "--state-dir", "state", "--to", FILES[0], "--key-file", FILES[1]])
        .run()
        .exits(0);
    sample.save(&scene, &FILES);
}

fn check(sample: &Sample) {
    let scene = Scene::new();
    sample.restore(&scene);
    sample
        .host(
            &scene,
            &["import", "--state-dir", "state", "--from", FILES[0], "--key-file", FILES[1]],
        )
        .run()
        .exits(0);
    worker::assert_connectors_are_whole(sample, &scene, &worker::start(sample, &scene));
}
