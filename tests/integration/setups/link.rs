//! A link with delay: `tests/servers/delay.sh`.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::json;

use super::programs::{connector, rows};
use super::setup::Setup;
use crate::http_sink::Server;
use crate::support::{Scene, free_ports};

pub struct Link(Setup);

impl Link {
    pub fn to(target_port: u16, round_trip: Duration) -> Self {
        Self::between(free_ports(1), target_port, round_trip)
    }

    /// A link to each target, on consecutive ports.
    pub fn to_each(target_ports: &[u16], round_trip: Duration) -> Vec<Self> {
        let ports = free_ports(target_ports.len().try_into().unwrap())..;
        ports.zip(target_ports).map(|(port, &to)| Self::between(port, to, round_trip)).collect()
    }

    fn between(port: u16, target_port: u16, round_trip: Duration) -> Self {
        let (target, delay) = (target_port.to_string(), round_trip.as_millis().to_string());
        let variables = [("TARGET_PORT", &*target), ("ROUND_TRIP_MS", &delay)];
        Self(Setup::start("delay", port, None, &variables))
    }

    pub fn port(&self) -> u16 {
        self.0.port
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port())
    }

    /// How many it has accepted so far.
    pub fn connections(&self) -> usize {
        self.0.log().matches("connection from").count()
    }
}

/// A connection, through a link, to a server that sends back all that it gets.
fn connect_to_echo(round_trip: Duration) -> (Link, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let link = Link::to(listener.local_addr().unwrap().port(), round_trip);
    thread::spawn(move || {
        let (stream, _) = listener.accept()?;
        io::copy(&mut &stream, &mut &stream)
    });
    let stream = TcpStream::connect(link.address()).unwrap();
    (link, stream)
}

#[test]
fn each_exchange_takes_a_round_trip() {
    let round_trip = Duration::from_millis(50);
    let (link, mut stream) = connect_to_echo(round_trip);
    for byte in 0..5 {
        let (sent, mut reply) = (Instant::now(), [0]);
        stream.write_all(&[byte]).unwrap();
        stream.read_exact(&mut reply).unwrap();
        assert!(sent.elapsed() >= round_trip, "it took only {:?}", sent.elapsed());
        assert_eq!(reply, [byte]);
    }
    assert_eq!(link.connections(), 1);
}

#[test]
fn much_data_is_under_way_at_once() {
    let round_trip = Duration::from_millis(500);
    let (_link, stream) = connect_to_echo(round_trip);
    let mut pattern = [0; 4099];
    fastrand::fill(&mut pattern);
    let (data, mut echoed) = (pattern.repeat(8 << 10), Vec::new());

    let started = Instant::now();
    thread::scope(|scope| {
        scope.spawn(|| {
            (&stream).write_all(&data).unwrap();
            stream.shutdown(Shutdown::Write).unwrap();
        });
        (&stream).read_to_end(&mut echoed).unwrap();
    });
    assert!(echoed == data, "{} bytes of {} came back", echoed.len(), data.len());
    // These 32 MiB take two round trips, or 32 if only a mebibyte could be under way each way.
    assert!(started.elapsed() < 15 * round_trip, "it took {:?}", started.elapsed());
}

#[test]
fn a_sink_writes_through_it() {
    let server = Server::answering(|_, _| "200 OK".into());
    let link = Link::to(server.port, Duration::from_millis(20));
    let configs = json!({"url": format!("http://{}/", link.address())});
    connector(&Scene::new(), "http-sink", configs).input(rows(0..3)).run().exits(0);
    assert_eq!(server.bodies().len(), 3);
}
