//! Two Pulsar brokers behind Pulsar's proxy: `tests/servers/pulsar-cluster.sh`.

use std::fs;
use std::net::TcpStream;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::{Value, json};

use super::link::Link;
use super::programs::{java, output};
use super::setup::{Setup, USER};
use crate::connectors::clients::curl;
use crate::support::{Authority, Scene, free_ports, guest, root, wait_until};

const BROKERS: [u16; 2] = [0, 1];
const PORTS: u16 = 13;

#[derive(Default)]
pub struct Options<'a> {
    /// Lines for the settings of each broker.
    pub broker_settings: &'a str,
    pub proxy_settings: &'a str,
    /// Opens the ports for TLS.
    pub authority: Option<&'a Authority>,
    pub asks_token: bool,
    /// Gives each broker a link with this delay.
    pub round_trip: Option<Duration>,
}

pub struct PulsarCluster {
    setup: Setup,
    /// By broker. A client that starts at one of these stays on them.
    pub links: Vec<Link>,
}

fn broker_port(first_port: u16, broker: u16) -> u16 {
    first_port + 4 + 4 * broker
}

impl PulsarCluster {
    pub fn start(options: &Options) -> Self {
        let port = free_ports(PORTS);
        let forwarded = BROKERS.map(|broker| broker_port(port, broker) + 3);
        let links = options.round_trip.map_or(Vec::new(), |delay| Link::to_each(&forwarded, delay));
        let advertised = links.first().map_or(String::new(), |link| link.port().to_string());
        let variables = [
            ("BROKER_CONF", options.broker_settings),
            ("PROXY_CONF", options.proxy_settings),
            ("ASK_TOKEN", if options.asks_token { "1" } else { "" }),
            ("ADVERTISED_PORT", &advertised),
        ];
        Self { setup: Setup::start("pulsar-cluster", port, options.authority, &variables), links }
    }

    pub fn proxy_url(&self) -> String {
        format!("pulsar://127.0.0.1:{}", self.setup.port)
    }

    pub fn proxy_tls_url(&self) -> String {
        format!("pulsar+ssl://127.0.0.1:{}", self.setup.port + 2)
    }

    pub fn broker_url(&self, broker: u16) -> String {
        format!("pulsar://127.0.0.1:{}", broker_port(self.setup.port, broker))
    }

    pub fn trust_store(&self) -> PathBuf {
        self.setup.path("ca.pem")
    }

    /// The token of a role that may only produce and consume in `public/default`, as a URL.
    pub fn token_file(&self) -> String {
        format!("file://{}", self.setup.path(&format!("{USER}.token")).display())
    }

    /// What the proxy's HTTP port answers a superuser with, or null.
    pub fn get(&self, path: &str) -> Value {
        let token = fs::read_to_string(self.setup.path("admin.token")).unwrap_or_default();
        let login = format!("Authorization: Bearer {token}");
        curl(self.setup.port + 1, path, &["--fail", "--max-time", "30", "--header", &login])
    }

    /// A superuser's token, as a URL.
    pub fn admin_token_file(&self) -> String {
        format!("file://{}", self.setup.path("admin.token").display())
    }

    /// Has a superuser put `json` to the proxy's HTTP port.
    #[track_caller]
    pub fn put(&self, path: &str, json: &str) {
        let token = fs::read_to_string(self.setup.path("admin.token")).unwrap_or_default();
        let login = format!("Authorization: Bearer {token}");
        let request = ["--request", "PUT", "--json", json, "--header", &login];
        let status = ["--max-time", "90", "--output", "/dev/null", "--write-out", "%{http_code}"];
        assert_eq!(curl(self.setup.port + 1, path, &[request, status].concat()), 204, "{path}");
    }

    pub fn live_brokers(&self) -> Vec<u16> {
        let listed = self.get("/admin/v2/brokers/standalone");
        let id = |broker| json!(format!("127.0.0.1:{}", broker_port(self.setup.port, broker) + 1));
        let is_listed =
            |&broker: &u16| listed.as_array().is_some_and(|all| all.contains(&id(broker)));
        BROKERS.into_iter().filter(is_listed).collect()
    }

    /// The broker that serves a topic of `public/default`, unless the cluster cannot say just now.
    pub fn owner(&self, topic: &str) -> Option<u16> {
        let found = self.get(&format!("/lookup/v2/topic/persistent/public/default/{topic}"));
        BROKERS.into_iter().find(|&broker| found["brokerUrl"] == self.broker_url(broker))
    }

    pub fn kill(&self, broker: u16) {
        self.setup.kill(&format!("broker-{broker}"));
    }

    pub fn restart(&self, broker: u16) {
        let port = broker_port(self.setup.port, broker) + 1;
        // The cluster lists a broker for a while after its end, so its own port is asked first.
        let answers = || TcpStream::connect(("127.0.0.1", port)).is_ok();
        let is_back = || answers() && self.live_brokers().contains(&broker);
        self.setup.restart(&format!("broker-{broker}"), is_back);
    }
}

/// The values that Pulsar's own client reads, through the proxy, with TLS and a token.
fn consume(cluster: &PulsarCluster, topic: &str, count: usize) -> Vec<String> {
    let mut client = java("pulsar");
    client.arg(root().join("tests/integration/setups/java/Consume.java"));
    client.arg(cluster.proxy_tls_url()).arg(cluster.trust_store()).arg(cluster.token_file());
    let lines = output(client.args([topic, &count.to_string()]), "").unwrap();
    lines.iter().filter_map(|line| Some(line.strip_prefix('=')?.into())).collect()
}

#[test]
#[ignore = "slow: tests/run --all runs it"]
fn a_topic_moves_when_its_broker_is_killed_and_the_proxy_finds_it() {
    let cluster = PulsarCluster::start(&Options {
        broker_settings: "defaultRetentionTimeInMinutes=60\ndefaultRetentionSizeInMB=7",
        authority: Some(&Authority::new()),
        asks_token: true,
        round_trip: Some(Duration::from_millis(20)),
        ..Options::default()
    });
    assert_eq!(cluster.live_brokers(), BROKERS);
    let settings = cluster.get("/admin/v2/brokers/configuration/runtime");
    assert_eq!(settings["defaultRetentionSizeInMB"], "7");

    let scene = Scene::new();
    let source = |name: &str, url: &str| {
        let (archive, configs) = (guest("listed_source"), json!({"numbered": 5}));
        let spec =
            json!({"name": name, "archive": archive, "topicName": "events", "configs": configs});
        scene.write("source.json", spec.to_string());
        scene.host(&["run", "source.json", "--broker", url])
    };
    let token = cluster.token_file();
    let login = ["--client-auth-plugin", "token", "--client-auth-params", &token];
    source("anonymous", &cluster.proxy_url()).run().exits(2);

    let owner = cluster.owner("events").unwrap();
    let other = 1 - owner;
    source("direct", &cluster.broker_url(other)).args(&login).run().exits(0);
    let [owners_link, others_link] = [owner, other].map(|id| &cluster.links[usize::from(id)]);
    assert_eq!(owners_link.connections(), 0);
    source("delayed", &format!("pulsar://{}", others_link.address())).args(&login).run().exits(0);
    assert_ne!(owners_link.connections(), 0);

    cluster.kill(owner);
    wait_until("the topic has moved", || cluster.owner("events") == Some(other));
    assert_eq!(cluster.live_brokers(), [other]);
    cluster.restart(owner);
    assert_eq!(cluster.live_brokers(), BROKERS);

    let trust = ["--tls-trust-cert-path", &cluster.trust_store().display().to_string()];
    source("proxied", &cluster.proxy_tls_url()).args(&login).args(&trust).run().exits(0);
    assert_eq!(consume(&cluster, "events", 15), ["0", "1", "2", "3", "4"].repeat(3));
}
