//! State under the broker's own timers, which run once a minute at most.

use rustix::process::Signal;
use serde_json::{Value, json};

use super::checkpoints::counting_to;
use super::rig::{Broker, Rig, merged, numbers};
use crate::serve::cluster::{serve, set_up_on};
use crate::serve::rig::{Worker, counter};
use crate::support::wait_until;

const EAGER: &str = "messageExpiryCheckIntervalInMinutes=1
    subscriptionExpiryCheckIntervalInMinutes=1
    backlogQuotaCheckIntervalInSeconds=2
    preciseTimeBasedBacklogQuotaCheck=true
    brokerDeduplicationEnabled=false
    brokerDeleteInactiveTopicsEnabled=true
    brokerDeleteInactiveTopicsFrequencySeconds=5";

#[test]
#[ignore = "slow: tests/run --all runs it"]
fn state_outlasts_ttl_expiry_and_inactive_topic_deletion_or_its_loss_is_named() {
    let broker = Box::leak(Box::new(Broker::start_with("eager", EAGER)));
    let inactive = json!({
        "inactiveTopicDeleteMode": "delete_when_subscriptions_caught_up",
        "maxInactiveDurationSeconds": 5, "deleteWhileInactive": true,
    });
    let harsh = json!({
        "message_ttl_in_seconds": 5, "subscription_expiration_time_minutes": 1,
        "inactive_topic_policies": inactive,
    });
    let by_age =
        |policy| json!({"backlog_quota_map": {"message_age": {"limitTime": 5, "policy": policy}}});
    let by_size =
        json!({"destination_storage": {"limitSize": 2000, "policy": "consumer_backlog_eviction"}});
    let sources = [
        ("harsh", harsh.clone(), None),
        (
            "prefixed",
            json!({"subscription_expiration_time_minutes": 1, "subscription_auth_mode": "Prefix"}),
            None,
        ),
        ("evicting-by-size", json!({"backlog_quota_map": by_size}), None),
        (
            "evicting-by-age",
            by_age("consumer_backlog_eviction"),
            Some("they were stored, and are gone"),
        ),
        ("holding-by-age", by_age("producer_request_hold"), Some("Nothing is lost")),
    ];
    let run = |name, count| {
        let rig = Rig::on(broker, name);
        let configs = json!({"numbered": count, "checkpoints": true, "perRead": 1, "pauseMs": 15});
        rig.source(merged(counting_to(0), json!({"namespace": name, "configs": configs}))).run()
    };
    for (name, policies, _) in &sources {
        broker.namespace(name, policies.clone());
        broker.topic("PUT", &format!("{name}/subscription/kept"), Value::Null);
        run(name, 50).exits(0);
    }

    let (rig, path) =
        (set_up_on(Rig::on(broker, "workers"), json!({})), "sources/public/default/in");
    for (policy, value) in [
        ("messageTTL", json!(5)),
        ("subscriptionExpirationTime", json!(1)),
        ("inactiveTopicPolicies", inactive),
    ] {
        broker.admin("POST", &format!("namespaces/public/workers/{policy}"), value);
    }
    broker.topic("PUT", "workers/subscription/kept", Value::Null);
    let worker = Worker::start(serve(&rig, "first"));
    worker.create("", path, counter("workers", 5, 0)).is(204);
    worker.wait_for_state(path, "finished");
    worker.process.stop(Signal::TERM).exits(0);

    let has = |topic: &str, name: &str| {
        std::thread::sleep(std::time::Duration::from_secs(1));
        !broker.admin("GET", &format!("persistent/{topic}/stats"), Value::Null)["subscriptions"]
            [name]
            .is_null()
    };
    // Expiry takes up to two minutes, which is more than one wait allows.
    std::thread::sleep(std::time::Duration::from_secs(90));
    wait_until("the ordinary subscriptions have expired", || {
        !has("public/harsh/harsh-source-0-penstock-state", "penstock-state")
            && !has("public/workers/penstock-connectors", "penstock-keeper")
    });
    for _ in 0..2 {
        for namespace in sources.iter().map(|(name, ..)| *name).chain(["workers"]) {
            let topics = broker.topics(&format!("public/{namespace}"));
            topics
                .iter()
                .filter(|it| !it.contains("-placement") && !it.contains("-reports"))
                .for_each(|it| broker.trim(it));
        }
        std::thread::sleep(std::time::Duration::from_secs(10));
    }

    let evicted = "public/evicting-by-age/evicting-by-age-source-0-penstock-state";
    wait_until("the quota has evicted the state", || {
        std::thread::sleep(std::time::Duration::from_secs(8));
        broker.trim(evicted);
        broker.admin("GET", &format!("persistent/{evicted}/internalStats"), Value::Null)["numberOfEntries"]
            == 0
    });

    for (name, _, refusal) in sources {
        let outcome = run(name, 53);
        match refusal {
            None => drop(outcome.exits(0)),
            Some(cause) => drop(outcome.exits(1).logs(cause).logs("set-backlog-quota")),
        }
        let sent = broker.read(json!({"topic": name, "brief": true}));
        assert_eq!(sent, numbers(0..if refusal.is_some() { 50 } else { 53 }), "{name}");
    }
    let worker = Worker::start(serve(&rig, "second"));
    worker.update("", path, json!({"configs": counter("", 8, 0)["configs"]})).is(204);
    worker.wait_for_state(path, "finished");
    assert_eq!(broker.read(json!({"topic": "workers", "brief": true})), numbers(0..8));
    broker.kill();
}
