//! Spec files and workers' settings files: each is still accepted, with no key newly ignored.

use rustix::process::Signal;

use crate::compat::facts::Facts;
use crate::compat::sample::{Sample, guard};
use crate::http_sink::Server;
use crate::support::{Authority, Scene, root};

const ACCEPTED: &str = "is accepted";

#[test]
fn spec_keys_and_example_specs_are_still_read() {
    guard(
        "specs",
        |sample| {
            let mut specs = inputs(sample, "specs.txt", &["docs/specs.md"]);
            specs.extend(sample.release.files_in("examples"));
            save_if_accepted(sample, &check_specs(sample, specs.iter().map(String::as_str)));
        },
        |sample| check_specs(sample, Facts::recorded(sample).subjects()).assert_cover(sample),
    );
}

#[test]
fn the_workers_settings_are_still_read() {
    guard(
        "worker-settings",
        |sample| {
            let files = inputs(sample, "worker.txt", &["docs/serve.md", "docs/tenants.md"]);
            save_if_accepted(sample, &start_workers(sample, files.iter().map(String::as_str)));
        },
        |sample| start_workers(sample, Facts::recorded(sample).subjects()).assert_cover(sample),
    );
}

/// The documents of a file in `tests/compat/inputs`. They must use every key that these pages of
/// the release list with its default.
fn inputs(sample: &Sample, file: &str, pages: &[&str]) -> Vec<String> {
    let text = std::fs::read_to_string(root().join("tests/compat/inputs").join(file)).unwrap();
    let documents = Vec::from_iter(text.lines().filter(|line| line.starts_with('{')));
    for page in pages.iter().map(|page| sample.release.file(page)) {
        let tables = page.split("\n\n").filter(|block| block.contains("| Default |"));
        let rows = tables.flat_map(|table| table.lines().skip(2));
        let cells = rows.filter_map(|row| row.split('|').nth(1));
        for path in cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)) {
            let key = path.split(':').next().unwrap().rsplit('.').next().unwrap();
            let is_used = documents.iter().any(|document| document.contains(&format!("{key}:")));
            assert!(is_used, "add a line with `{path}` to tests/compat/inputs/{file}");
        }
    }
    documents.into_iter().map(String::from).collect()
}

fn save_if_accepted(sample: &Sample, facts: &Facts) {
    for document in facts.subjects() {
        assert!(facts.about(document).any(|fact| fact == ACCEPTED), "{document} was refused");
    }
    facts.save(sample);
}

/// The files and folders that the documents name.
fn scene() -> Scene {
    let (scene, authority) = (Scene::new(), Authority::new());
    let (certificate, key) = authority.issue("127.0.0.1");
    scene.write("ca.pem", authority.pem());
    scene.write("server.pem", certificate.pem());
    scene.write("server.key", key.serialize_pem());
    for file in ["in/a", "out/a", "secrets/a", "secret.key"] {
        scene.write(file, "a made-up secret of over 32 bytes");
    }
    scene
}

/// A spec is its own text, or the path of one of the release's examples.
fn check_specs<'a>(sample: &Sample, specs: impl Iterator<Item = &'a str>) -> Facts {
    let (scene, mut facts) = (scene(), Facts::default());
    let vault = Server::replying(|_| ("200 OK".into(), r#"{"data": {"k": "made-up"}}"#.into()));
    for spec in specs {
        let is_inline = spec.starts_with('{');
        scene.write("spec.yaml", if is_inline { spec.into() } else { sample.release.file(spec) });
        let mut host = sample.host(&scene, &["check", "spec.yaml"]).env("VAULT_ADDR", vault.url());
        for variable in ["USER_NAME", "PASSWORD", "DEMO_PASSWORD"] {
            host = host.env(variable, "made-up");
        }
        let outcome = host.run();
        if outcome.status != Some(0) {
            facts.add(spec, "is refused");
            eprintln!("{spec}\n{}", outcome.log);
            continue;
        }
        facts.add(spec, ACCEPTED);
        facts.add_ignored_keys(spec, &outcome.log);
        let id = outcome.stdout.split(": ").next().unwrap();
        facts.add(spec, format!("is named {id}"));
        let lines = outcome.stdout.lines().map(|line| Vec::from_iter(line.split_whitespace()));
        for words in lines.filter(|words| words.first().is_some_and(|it| it.starts_with("--allow")))
        {
            facts.add(spec, format!("has {}", words[..2].join(" ")));
        }
    }
    facts
}

fn start_workers<'a>(sample: &Sample, files: impl Iterator<Item = &'a str>) -> Facts {
    let mut facts = Facts::default();
    for file in files {
        let scene = scene();
        scene.write("worker.yaml", file);
        let mut worker = sample.host(&scene, &["serve", "worker.yaml", "--port", "0"]).spawn();
        worker.wait_until("it serves or ends", |it| {
            it.log().contains("serving at") || it.has_ended()
        });
        let outcome = worker.stop(Signal::TERM);
        if outcome.status == Some(0) {
            facts.add(file, ACCEPTED);
            facts.add_ignored_keys(file, &outcome.log);
        } else {
            facts.add(file, "is refused");
            eprintln!("{file}\n{}", outcome.log);
        }
    }
    facts
}
