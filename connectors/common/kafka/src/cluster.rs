//! Which broker leads which partition, and a connection to each.

use std::collections::hash_map::{Entry, HashMap};
use std::time::Duration;

use kafka_protocol::ResponseError;
use kafka_protocol::messages::MetadataRequest;
use kafka_protocol::messages::metadata_request::MetadataRequestTopic;
use penstock_sdk::{Error, Result, task};
use wire_common::Malformed;

use crate::connection::{Address, Connection};
use crate::dialer::Dialer;
use crate::protocol::{check, name};

/// A topic that has just been asked for takes a moment to appear.
const LOOKS_FOR_A_NEW_TOPIC: u32 = 10;

#[derive(Clone, Default)]
pub struct Topic {
    /// Differs from that of an earlier topic of the same name.
    pub id: String,
    /// For each partition, the broker that leads it now.
    pub leaders: Vec<Option<Address>>,
}

pub struct Cluster {
    pub dialer: Dialer,
    connections: HashMap<Address, Connection>,
}

impl Cluster {
    pub fn new(dialer: Dialer) -> Self {
        Self { dialer, connections: HashMap::new() }
    }

    pub async fn broker(&mut self, address: &Address) -> Result<&mut Connection> {
        Ok(match self.connections.entry(address.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(self.dialer.connect(address).await?),
        })
    }

    /// After a failure, an answer may still be on its way on any of them.
    pub fn drop_connections(&mut self) {
        self.connections.clear();
    }

    pub async fn topic(&mut self, topic: &str) -> Result<Topic> {
        match self.connections.values_mut().next() {
            Some(connection) => Topic::look_up(connection, topic).await,
            None => Topic::look_up(&mut self.dialer.connect_to_any().await?, topic).await,
        }
    }
}

impl Topic {
    pub async fn look_up(connection: &mut Connection, topic: &str) -> Result<Self> {
        let wanted = MetadataRequestTopic::default().with_name(Some(name(topic)));
        let request = MetadataRequest::default()
            .with_topics(Some(vec![wanted]))
            .with_allow_auto_topic_creation(true);
        let pending = [ResponseError::UnknownTopicOrPartition, ResponseError::LeaderNotAvailable]
            .map(|error| error.code());
        for _ in 0..LOOKS_FOR_A_NEW_TOPIC {
            let answer = connection.ask(10, &request).await?;
            let found = answer.topics.first().ok_or(Malformed)?;
            if pending.contains(&found.error_code) {
                task::sleep(Duration::from_millis(200)).await;
                continue;
            }
            check(found.error_code, &format!("look up the topic {topic}"))?;
            let mut leaders = vec![None; found.partitions.len().max(1)];
            for partition in &found.partitions {
                let broker =
                    answer.brokers.iter().find(|broker| broker.node_id == partition.leader_id);
                let leader =
                    leaders.get_mut(partition.partition_index as usize).ok_or(Malformed)?;
                *leader = broker.map(|broker| (broker.host.to_string(), broker.port as u16));
            }
            return Ok(Self { id: found.topic_id.simple().to_string(), leaders });
        }
        Err(Error::unavailable(format!(
            "there is no topic {topic}, and the broker does not make it; create it"
        )))
    }
}
