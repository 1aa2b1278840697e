//! The journal of `file-sink`.

use rustix::process::Signal;

use crate::compat::sample::{Sample, guard};
use crate::support::Scene;

const RUN: [&str; 4] = ["run", "file-sink", "--config", "{path: out/lines}"];
const OUTPUT: &str = "out/lines";
const LINES: [&str; 2] = ["a whole line\n", "a line that was torn\n"];

#[test]
fn a_line_that_a_crash_tore_is_finished() {
    guard("journal", record, check);
}

fn record(sample: &Sample) {
    let scene = Scene::new();
    scene.write(OUTPUT, "");
    let mut sink = sample.host(&scene, &RUN).spawn();
    for line in LINES {
        sink.send(line);
        sink.wait_until("the line is written", |_| scene.read(OUTPUT).ends_with(line));
    }
    sink.stop(Signal::KILL);
    // A kill cannot be timed to fall inside a write, so the output is cut afterwards.
    scene.write(OUTPUT, scene.read(OUTPUT).strip_suffix("was torn\n").unwrap());
    sample.save(&scene, &["out"]);
}

fn check(sample: &Sample) {
    let scene = Scene::new();
    sample.restore(&scene);
    assert!(!scene.read(OUTPUT).ends_with('\n'));
    sample.host(&scene, &RUN).input("the next line\n").run().exits(0);
    assert_eq!(scene.read(OUTPUT), LINES.concat() + "the next line\n");
}
