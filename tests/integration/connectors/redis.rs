use std::process::Command;

use rustix::process::Signal;
use serde_json::json;

use super::trial::{Server, Trial};
use super::{assert_same, clients, field, odd_values};
use crate::support::{Authority, Daemon};

fn ask(server: &Daemon, words: &[&str]) -> Vec<u8> {
    let mut client = Command::new("redis-cli");
    let mut answer =
        clients::run(client.args(["--raw", "-p", &server.port.to_string()]).args(words), "")
            .unwrap_or_default();
    answer.pop();
    answer
}

#[test]
fn the_sink_sets_and_deletes_keys() {
    let is_ready = |server: &Daemon| ask(server, &["PING"]) == b"PONG";
    let mut server = Daemon::start_with_tls("redis", &Authority::new(), &[], is_ready);
    let trial = Trial::new(
        "redis-sink",
        json!({
            "redisHosts": format!("127.0.0.1:{}", server.port + 2), "redisTlsTrustStorePath": server.path("ca.pem"),
        }),
    );

    let mut records: Vec<_> = odd_values()
        .iter()
        .zip(0..)
        .map(|(value, n)| json!({"key": format!("é{n}"), "value": field(value)}))
        .collect();
    records.extend([
        json!({"key": "gone", "value": "soon"}),
        json!({"key": "x-forbidden", "value": "1"}),
        json!({"value": "no key"}),
        json!({"key": "gone"}),
    ]);
    trial.rejects(&records, &["NOPERM", "no key"]);
    trial.rejects(&[json!({"value": "alone in its batch"})], &["no key"]);
    for (value, n) in odd_values().iter().zip(0..) {
        assert_same(&ask(&server, &["GET", &format!("é{n}")]), value);
    }
    assert_eq!(ask(&server, &["DBSIZE"]), b"4");

    let record = |n| json!({"key": format!("{n}"), "value": "v"});
    trial.waits_out_a_wrong_password(Some(record(0)), "WRONGPASS");
    trial.with(json!({"clientMode": "Cluster"})).run().run().exits(2).logs("clientMode");
    trial.with(json!({"redisDatabase": 1})).sink_rides_out_a_restart(record, |step| match step {
        Server::Stop => server.stop(Signal::KILL),
        Server::Start => server.resume(is_ready),
    });
    assert_eq!(ask(&server, &["-n", "1", "DBSIZE"]), b"1500");
    trial.passes_acceptance(&[]);
}
