//! Three Kafka brokers: `tests/servers/kafka-cluster.sh`.

use std::collections::BTreeSet;
use std::net::TcpStream;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;

use super::link::Link;
use super::programs::{connector, java, output, rows};
use super::setup::Setup;
use crate::support::{Authority, Scene, free_ports, wait_until};

const BROKERS: [u16; 3] = [0, 1, 2];
const PORTS_PER_BROKER: u16 = 4;

#[derive(Default)]
pub struct Options<'a> {
    /// Lines for the settings of each broker.
    pub settings: &'a str,
    /// Opens a port on each broker for TLS with a login, two after its plain one.
    pub authority: Option<&'a Authority>,
    /// Gives each broker a link with this delay.
    pub round_trip: Option<Duration>,
}

pub struct KafkaCluster {
    setup: Setup,
    /// By broker. A client that starts at one of these stays on them.
    pub links: Vec<Link>,
}

/// Where a partition is, by the ids of brokers.
#[derive(Debug)]
pub struct Placement {
    pub leader: Option<u16>,
    pub in_sync: BTreeSet<u16>,
}

impl KafkaCluster {
    pub fn start(options: &Options) -> Self {
        let port = free_ports(3 * PORTS_PER_BROKER);
        let forwarded = BROKERS.map(|broker| port + broker * PORTS_PER_BROKER + 3);
        let links = options.round_trip.map_or(Vec::new(), |delay| Link::to_each(&forwarded, delay));
        let advertised = links.first().map_or(String::new(), |link| link.port().to_string());
        let variables = [("BROKER_CONF", options.settings), ("ADVERTISED_PORT", &advertised)];
        Self { setup: Setup::start("kafka-cluster", port, options.authority, &variables), links }
    }

    pub fn address(&self, broker: u16) -> String {
        format!("127.0.0.1:{}", self.setup.port + broker * PORTS_PER_BROKER)
    }

    pub fn bootstrap_servers(&self) -> String {
        BROKERS.map(|broker| self.address(broker)).join(",")
    }

    pub fn kill(&self, broker: u16) {
        self.setup.kill(&format!("broker-{broker}"));
    }

    /// It comes back only if another broker is running, to make a majority of controllers.
    pub fn restart(&self, broker: u16) {
        let is_listening = || TcpStream::connect(self.address(broker)).is_ok();
        self.setup.restart(&format!("broker-{broker}"), is_listening);
    }

    #[track_caller]
    pub fn create_topic(&self, topic: &str) {
        tool("TopicCommand", &self.bootstrap_servers(), &["--create", "--topic", topic]).unwrap();
    }

    /// That of the topic's first partition, unless the brokers cannot say just now.
    pub fn placement(&self, topic: &str) -> Option<Placement> {
        let arguments = ["--describe", "--topic", topic];
        let lines = tool("TopicCommand", &self.bootstrap_servers(), &arguments).ok()?;
        let line = lines.iter().find(|line| line.contains("Partition: 0"))?;
        let field = |name| line.split('\t').find_map(|field| field.strip_prefix(name));
        let in_sync = field("Isr: ")?.split(',').filter_map(|id| id.parse().ok()).collect();
        Some(Placement { leader: field("Leader: ")?.parse().ok(), in_sync })
    }
}

/// One of Kafka's own command-line tools.
fn tool(name: &str, servers: &str, arguments: &[&str]) -> Result<Vec<String>, String> {
    let mut tool = java("kafka");
    tool.arg(format!("org.apache.kafka.tools.{name}"));
    output(tool.args(["--bootstrap-server", servers]).args(arguments), "")
}

#[test]
#[ignore = "slow: tests/run --all runs it"]
fn a_leader_moves_when_killed_and_records_stay() {
    let round_trip = Some(Duration::from_millis(20));
    let options = Options { settings: "num.partitions=1", round_trip, ..Options::default() };
    let (cluster, scene) = (KafkaCluster::start(&options), Scene::new());
    let write = |servers: String, ids| {
        let configs = json!({"bootstrapServers": servers, "topic": "events", "acks": "all"});
        connector(&scene, "kafka-sink", configs).input(rows(ids)).run().exits(0);
    };
    let wait_for_all_replicas = || {
        let mut leader = None;
        wait_until("three replicas are in sync", || {
            let whole = cluster.placement("events").filter(|found| found.in_sync == BROKERS.into());
            leader = whole.and_then(|placement| placement.leader);
            leader.is_some()
        });
        leader.unwrap()
    };

    let brokers = tool("BrokerApiVersionsCommand", &cluster.links[0].address(), &[]).unwrap();
    for (id, link) in cluster.links.iter().enumerate() {
        let advertised = format!("{} (id: {id} ", link.address());
        assert!(brokers.iter().any(|line| line.starts_with(&advertised)), "{brokers:#?}");
    }

    cluster.create_topic("events");
    let leader = wait_for_all_replicas();
    // A connector may reach only the brokers that its settings name.
    write(Vec::from_iter(cluster.links.iter().map(Link::address)).join(","), 0..100);
    cluster.kill(leader);
    wait_until("another broker leads", || {
        cluster.placement("events").and_then(|found| found.leader).is_some_and(|id| id != leader)
    });
    write(cluster.bootstrap_servers(), 100..200);
    cluster.restart(leader);
    wait_for_all_replicas();

    let configs =
        json!({"bootstrapServers": cluster.bootstrap_servers(), "topic": "events", "groupId": "g"});
    let mut source = connector(&scene, "kafka-source", configs).spawn();
    source.wait_for_output(&rows(199..200));
    let read = source.stop(Signal::TERM).exits(0).stdout;
    // A write that was tried again may be there twice.
    assert_eq!(BTreeSet::from_iter(read.lines()), rows(0..200).lines().collect());
}
