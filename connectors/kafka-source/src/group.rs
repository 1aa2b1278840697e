//! Membership of a consumer group, by the classic protocol.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use kafka_common::{Connection, Dialer, check, name};
use kafka_protocol::ResponseError::{self, *};
use kafka_protocol::messages::join_group_request::JoinGroupRequestProtocol;
use kafka_protocol::messages::offset_commit_request::{
    OffsetCommitRequestPartition, OffsetCommitRequestTopic,
};
use kafka_protocol::messages::offset_fetch_request::OffsetFetchRequestTopic;
use kafka_protocol::messages::{
    FindCoordinatorRequest, HeartbeatRequest, JoinGroupRequest, LeaveGroupRequest,
    OffsetCommitRequest, OffsetFetchRequest, SyncGroupRequest,
};
use kafka_protocol::protocol::StrBytes;
use penstock_sdk::{Error, Result, task};

use crate::assignment;
use crate::config::Config;

const REBALANCE_TIMEOUT_MS: i32 = 60_000;
/// The slowest member sets how long joining takes, and Java's default is five minutes.
const JOIN_TIMEOUT: Duration = Duration::from_secs(330);

/// For each partition, the next offset to read.
pub type Offsets = BTreeMap<i32, i64>;

pub struct Member {
    config: Rc<Config>,
    coordinator: Connection,
    id: StrBytes,
    pub generation: i32,
    last_heartbeat: Instant,
    /// Since when the group has been waiting for this member to join again.
    pub rejoin_due_since: Option<Instant>,
}

impl Member {
    pub async fn new(config: Rc<Config>, dialer: &Dialer) -> Result<Self> {
        let mut broker = dialer.connect_to_any().await?;
        let request = FindCoordinatorRequest::default().with_key(name(&config.group_id));
        let mut found = broker.ask(2, &request).await?;
        // A new cluster makes its topic of offsets when it is first asked.
        for _ in 0..20 {
            if found.error_code != CoordinatorNotAvailable.code() {
                break;
            }
            task::sleep(Duration::from_millis(250)).await;
            found = broker.ask(2, &request).await?;
        }
        check(found.error_code, "find the group's coordinator")?;
        let coordinator = dialer.connect(&(found.host.to_string(), found.port as u16)).await?;
        let (id, last_heartbeat) = (StrBytes::new(), Instant::now());
        Ok(Self { config, coordinator, id, generation: -1, last_heartbeat, rejoin_due_since: None })
    }

    /// Gives its partitions, each with the committed offset, or -1 where there is none.
    pub async fn join(mut self) -> Result<(Self, Offsets)> {
        let partitions = loop {
            match self.try_to_join().await? {
                Ok(partitions) => break partitions,
                Err(UnknownMemberId) => self.id = StrBytes::new(),
                Err(MemberIdRequired | RebalanceInProgress | IllegalGeneration) => {}
                Err(CoordinatorLoadInProgress) => task::sleep(Duration::from_millis(250)).await,
                Err(InvalidSessionTimeout) => {
                    return Err(Error::bad_config(
                        "sessionTimeoutMs",
                        "is outside the range that the broker allows",
                    ));
                }
                Err(other) => check(other.code(), "join the group")?,
            }
        };
        (self.last_heartbeat, self.rejoin_due_since) = (Instant::now(), None);
        let topic = OffsetFetchRequestTopic::default()
            .with_name(name(&self.config.access.topic))
            .with_partition_indexes(partitions);
        let request = OffsetFetchRequest::default()
            .with_group_id(name(&self.config.group_id))
            .with_topics(Some(vec![topic]));
        let (answer, mut offsets) = (self.coordinator.ask(5, &request).await?, Offsets::new());
        check(answer.error_code, "read the group's offsets")?;
        for partition in answer.topics.iter().flat_map(|topic| &topic.partitions) {
            check(partition.error_code, "read the group's offsets")?;
            offsets.insert(partition.partition_index, partition.committed_offset);
        }
        Ok((self, offsets))
    }

    async fn try_to_join(&mut self) -> Result<Result<Vec<i32>, ResponseError>> {
        let (group, topic) = (&self.config.group_id, &self.config.access.topic);
        let range = JoinGroupRequestProtocol::default()
            .with_name(name("range"))
            .with_metadata(assignment::subscription(topic)?);
        let join = JoinGroupRequest::default()
            .with_group_id(name(group))
            .with_member_id(self.id.clone())
            .with_session_timeout_ms(self.config.session_timeout_ms as i32)
            .with_rebalance_timeout_ms(REBALANCE_TIMEOUT_MS)
            .with_protocol_type(name("consumer"))
            .with_protocols(vec![range]);
        self.coordinator.send(5, &join).await?;
        let joined = self
            .coordinator
            .receive_until::<JoinGroupRequest>(5, Instant::now() + JOIN_TIMEOUT)
            .await?;
        if !joined.member_id.is_empty() {
            self.id = joined.member_id;
        }
        if let Some(error) = ResponseError::try_from_code(joined.error_code) {
            return Ok(Err(error));
        }
        self.generation = joined.generation_id;
        let sync = SyncGroupRequest::default()
            .with_group_id(name(group))
            .with_member_id(self.id.clone())
            .with_generation_id(self.generation)
            .with_assignments(assignment::assign(&mut self.coordinator, &joined.members).await?);
        self.coordinator.send(3, &sync).await?;
        let synced = self
            .coordinator
            .receive_until::<SyncGroupRequest>(3, Instant::now() + JOIN_TIMEOUT)
            .await?;
        match ResponseError::try_from_code(synced.error_code) {
            Some(error) => Ok(Err(error)),
            None => assignment::partitions(&synced.assignment, topic).map(Ok),
        }
    }

    pub async fn keep_alive(&mut self) -> Result<()> {
        if self.last_heartbeat.elapsed()
            < Duration::from_millis(self.config.heartbeat_interval_ms.into())
        {
            return Ok(());
        }
        self.last_heartbeat = Instant::now();
        let request = HeartbeatRequest::default()
            .with_group_id(name(&self.config.group_id))
            .with_member_id(self.id.clone())
            .with_generation_id(self.generation);
        let code = self.coordinator.ask(3, &request).await?.error_code;
        self.check_membership(code, "stay in the group")
    }

    pub async fn commit(&mut self, offsets: &Offsets) -> Result<()> {
        let partitions = offsets.iter().map(|(partition, offset)| {
            OffsetCommitRequestPartition::default()
                .with_partition_index(*partition)
                .with_committed_offset(*offset)
        });
        let topic = OffsetCommitRequestTopic::default()
            .with_name(name(&self.config.access.topic))
            .with_partitions(partitions.collect());
        let request = OffsetCommitRequest::default()
            .with_group_id(name(&self.config.group_id))
            .with_member_id(self.id.clone())
            .with_generation_id_or_member_epoch(self.generation)
            .with_topics(vec![topic]);
        let answer = self.coordinator.ask(7, &request).await?;
        let mut partitions = answer.topics.iter().flat_map(|topic| &topic.partitions);
        partitions
            .try_for_each(|partition| self.check_membership(partition.error_code, "commit offsets"))
    }

    /// Spares the others the wait for this member's session to run out.
    pub async fn leave(mut self) {
        let request = LeaveGroupRequest::default()
            .with_group_id(name(&self.config.group_id))
            .with_member_id(self.id);
        task::timeout(Duration::from_secs(2), self.coordinator.ask(2, &request)).await;
    }

    pub fn request_rejoin(&mut self) {
        self.rejoin_due_since.get_or_insert_with(Instant::now);
    }

    fn check_membership(&mut self, code: i16, what: &str) -> Result<()> {
        match ResponseError::try_from_code(code) {
            Some(RebalanceInProgress | IllegalGeneration | UnknownMemberId) => {
                self.request_rejoin()
            }
            _ => check(code, what)?,
        }
        Ok(())
    }
}
