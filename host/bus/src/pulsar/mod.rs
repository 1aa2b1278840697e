//! Apache Pulsar as the bus: the ports, on the client in `penstock_pulsar`.

mod bus;
mod cluster;
mod consumer_properties;
mod dead_letters;
mod error;
mod identity;
mod publisher;
mod state;
mod subscriber;

pub use bus::PulsarBus;
pub use cluster::{Appender, Claims, Cluster, Position, Reader, SHARES};
pub use penstock_pulsar::{
    Authentication, ClientOptions, KeyHash, OAuth2, OAuth2Key, ServiceUrl, TokenReader,
};
pub use state::is_state_topic;

pub use crate::topics::check_inputs;
