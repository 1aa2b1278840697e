//! What a release kept in Pulsar, and the metrics that only a broker brings.

use serde_json::{Value, json};

use super::topics;
use crate::compat::facts::Facts;
use crate::compat::interface::metrics;
use crate::compat::sample::{Sample, guard};
use crate::compat::stored::{checkpoints, worker};
use crate::pulsar::rig::Rig;
use crate::serve::cluster;
use crate::serve::rig::Worker;
use crate::support::wait_until;

const RELEASED_WORKER: &str = "released";
const REPORT: &str = "report.json";

#[test]
fn sources_resume_from_the_releases_state_topics() {
    guard("state-topics", record_state_topics, check_state_topics);
}

#[test]
fn workers_run_all_that_the_release_defined_and_read_its_reports() {
    guard("cluster", record_cluster, check_cluster);
}

#[test]
fn a_sinks_metrics_keep_their_names_and_labels() {
    fn observe(sample: &Sample) -> Facts {
        let rig = Rig::new(sample.unique("lag").leak());
        let run = ["run", "file-sink", "--config", "{path: out/lines}", "--topic", rig.name];
        let run = sample.host(&rig, &run).args(&["--broker", &rig.broker.url()]);
        metrics::of_run(run, "pulsar_sink_lag_records")
    }
    guard("broker-metrics", |it| observe(it).save(it), |it| observe(it).assert_cover(it));
}

fn run_sources(sample: &Sample, rig: &Rig) {
    let host = sample.host(rig, &["run", "--broker", &rig.broker.url()]);
    host.args(&checkpoints::SPECS).run().exits(0);
}

fn record_state_topics(sample: &Sample) {
    let rig = Rig::new(checkpoints::topic(sample).leak());
    checkpoints::write_first_input(sample, &rig);
    run_sources(sample, &rig);
    checkpoints::add_input(sample, &rig);
    let mut names = rig.broker.topics("public/default");
    names.retain(|name| name.contains(&sample.unique("")) && name.ends_with("-penstock-state"));
    topics::save(sample, rig.broker, &names);
    sample.save(&rig, &checkpoints::SPECS);
    sample.save(&rig, &[checkpoints::INPUT_DIR]);
}

fn check_state_topics(sample: &Sample) {
    let rig = Rig::new(checkpoints::topic(sample).leak());
    sample.restore(&rig);
    topics::restore(sample, rig.broker);
    for _ in 0..2 {
        run_sources(sample, &rig);
        checkpoints::assert_are_the_added_input(&rig.messages());
    }
}

/// With the workers' namespace, which is opened to the Java client.
fn set_up_cluster(sample: &Sample) -> (Rig, String) {
    let rig = cluster::set_up(sample.unique("workers").leak(), json!({}));
    let namespace = format!("public/{}", rig.name);
    let path = format!("namespaces/{namespace}/permissions/anonymous");
    rig.broker.admin("POST", &path, json!(["produce", "consume"]));
    (rig, namespace)
}

fn start_worker(sample: &Sample, rig: &Rig, id: &str) -> Worker {
    let serve = ["serve", "worker.json", "--port", "0", "--worker-id", id, "--state-dir", id];
    Worker::start(sample.host(rig, &serve))
}

fn record_cluster(sample: &Sample) {
    let (rig, namespace) = set_up_cluster(sample);
    let released = start_worker(sample, &rig, RELEASED_WORKER);
    worker::define_connectors(sample, &rig, &released);

    // Nothing changes any more, so the second report from now tells of every instance.
    let reports = || topics::messages(rig.broker, &format!("{namespace}/penstock-reports"));
    let earlier = reports().len();
    wait_until("it has reported twice", || reports().len() >= earlier + 2);
    let statuses = released.instances(worker::UPLOADED);
    sample.write_json(REPORT, &json!({"message": reports().pop(), "statuses": statuses}));

    drop(released);
    let mut names = rig.broker.topics(&namespace);
    let is_transient = |name: &str| name.ends_with("-reports") || name.ends_with("-placement");
    names.retain(|name| name.contains("penstock-") && !is_transient(name));
    topics::save(sample, rig.broker, &names);
    sample.save(&rig, &["worker.key"]);
}

fn check_cluster(sample: &Sample) {
    let (rig, namespace) = set_up_cluster(sample);
    sample.restore(&rig);
    topics::restore(sample, rig.broker);
    // The sample lacks the records' topics, and a sink that has lost its subscription fails.
    for sink in worker::SINKS {
        let path = format!("{}/subscription/public%2Fdefault%2F{sink}", sample.unique(sink));
        rig.broker.topic("PUT", &path, Value::Null);
    }
    let first = start_worker(sample, &rig, "first");
    worker::assert_connectors_are_whole(sample, &rig, &first);

    // A worker goes by reports only for the instances that another one runs.
    let (workers, report) = ([first, start_worker(sample, &rig, "second")], sample.json(REPORT));
    let is_reported = |(_, status): &(usize, Value)| status["workerId"] == RELEASED_WORKER;
    let (topic, mut shown) = (format!("{namespace}/penstock-reports"), Vec::new());
    wait_until("a worker shows what the release reported", || {
        topics::publish(sample, rig.broker, &topic, &report["message"]);
        let statuses = workers.iter().map(|worker| worker.instances(worker::UPLOADED));
        shown.extend(statuses.flat_map(|all| all.into_iter().enumerate()).filter(is_reported));
        !shown.is_empty()
    });
    for (instance, status) in shown {
        worker::assert_holds(&status, &report["statuses"][instance]);
    }
}
