//! The names, types and labels of metrics, on a worker and under `host run`.

use super::troubled_worker;
use crate::compat::facts::Facts;
use crate::compat::sample::{Sample, guard};
use crate::serve::rig::Worker;
use crate::support::{Host, Scene, wait_until};

#[test]
fn a_workers_metrics_keep_their_names_and_labels() {
    fn observe(sample: &Sample) -> Facts {
        let scene = Scene::new();
        parse(&troubled_worker::start(sample, &scene).call("", "GET", "/metrics").is(200).body)
    }
    guard("worker-metrics", |it| observe(it).save(it), |it| observe(it).assert_cover(it));
}

#[test]
fn a_runs_metrics_keep_their_names_and_labels() {
    fn observe(sample: &Sample) -> Facts {
        let scene = Scene::new();
        of_run(sample.host(&scene, &["run", "data-generator-source"]), "pulsar_source_")
    }
    guard("run-metrics", |it| observe(it).save(it), |it| observe(it).assert_cover(it));
}

/// What a run serves once its page holds `awaited`.
pub fn of_run(run: Host, awaited: &str) -> Facts {
    let mut process = run.args(&["--metrics-port", "0"]).spawn();
    process.wait_for_log("/metrics\n");
    let log = process.log();
    let address = log.split_once("/metrics\n").unwrap().0;
    let server = Worker { port: address.rsplit(':').next().unwrap().parse().unwrap(), process };
    let page = || server.send("GET", "/metrics", "", b"").is(200).body;
    wait_until(&format!("the metrics have {awaited}"), || page().contains(awaited));
    let mut facts = parse(&page());
    facts.add("GET /health", format!("answers {}", server.send("GET", "/health", "", b"").status));
    facts
}

fn parse(page: &str) -> Facts {
    let mut facts = Facts::default();
    for line in page.lines() {
        if let Some((name, kind)) = line.strip_prefix("# TYPE ").and_then(|it| it.split_once(' ')) {
            facts.add(name, format!("is a {kind}"));
        } else if let Some((name, labels)) = line.split_once('{') {
            let labels = labels.replace(r"\\", "").replace(r#"\""#, "");
            let between_values = labels.split('"').step_by(2);
            for label in between_values.filter_map(|text| text.strip_suffix('=')) {
                facts.add(name, format!("has the label {}", label.trim_start_matches(',')));
            }
        }
    }
    facts
}
