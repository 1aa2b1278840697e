//! Consumes a Kafka topic as a member of a consumer group.

mod assignment;
mod config;
mod fetch;
mod group;

use std::pin::Pin;
use std::rc::Rc;
use std::time::{Duration, Instant};

use kafka_common::Cluster;
use penstock_sdk::{Next, Pending, Reading, Result, Runtime, Source, SourceOptions, log, task};

use crate::config::Config;
use crate::fetch::Fetcher;
use crate::group::{Member, Offsets};

const METADATA_AGE: Duration = Duration::from_secs(30);
/// How long a rebalance waits for records under way, which the next owner would otherwise repeat.
const HANDOVER: Duration = Duration::from_secs(10);

type Joining = Pin<Box<dyn Future<Output = Result<(Member, Offsets)>>>>;

struct KafkaSource {
    fetcher: Fetcher,
    /// Exactly one of these two is set. Joining can outlast a call, so it goes on over several.
    member: Option<Member>,
    joining: Option<Joining>,
    uncommitted: Pending<(i32, Offsets)>,
    looked_up: Instant,
}

impl Source for KafkaSource {
    type Config = Config;
    const RUNTIME: Runtime = Runtime::TOKIO;

    async fn open(config: Config) -> Result<Self> {
        let config = Rc::new(config);
        let mut cluster =
            Cluster::new(config.access.dialer(&config.consumer_config_properties.client)?);
        let topic = cluster.topic(&config.access.topic).await?;
        let member = Member::new(config.clone(), &cluster.dialer).await?;
        Ok(Self {
            fetcher: Fetcher { config, cluster, topic, positions: Offsets::new(), turn: 0 },
            member: None,
            joining: Some(Box::pin(member.join())),
            uncommitted: Pending::new(),
            looked_up: Instant::now(),
        })
    }

    fn options(&self) -> SourceOptions {
        SourceOptions::default().stable_sequences(true)
    }

    async fn read(&mut self, reading: &mut Reading) -> Result<Next> {
        self.maintain_membership(reading.max_wait()).await?;
        let Some(member) = &mut self.member else { return Ok(Next::More) };
        if member.rejoin_due_since.is_some() || self.fetcher.positions.is_empty() {
            return Ok(Next::Idle(Duration::from_millis(100)));
        }
        let placed = self.fetcher.place_unknown().await?;
        if !placed.is_empty() {
            // Otherwise `latest` would, after a crash, pass over what came in between.
            member.commit(&placed).await?;
        }
        let moved = self.fetcher.fetch(reading).await?;
        if !moved.is_empty() {
            self.uncommitted.push(reading, (member.generation, moved));
        }
        Ok(Next::More)
    }

    async fn delivered(&mut self, readings: u64) -> Result<()> {
        let generation = self.member.as_ref().map(|member| member.generation);
        let delivered = self.uncommitted.take_delivered(readings);
        let offsets: Offsets =
            delivered.filter(|read| Some(read.0) == generation).flat_map(|read| read.1).collect();
        match &mut self.member {
            Some(member) if !offsets.is_empty() => member.commit(&offsets).await,
            _ => Ok(()),
        }
    }

    async fn tick(&mut self) -> Result<()> {
        self.maintain_membership(Duration::from_millis(50)).await
    }

    async fn close(self) -> Result<()> {
        if let Some(member) = self.member {
            member.leave().await;
        }
        Ok(())
    }
}

impl KafkaSource {
    async fn maintain_membership(&mut self, most: Duration) -> Result<()> {
        if let Some(member) = &mut self.member {
            member.keep_alive().await?;
        }
        let may_hand_over =
            |since: Instant| self.uncommitted.is_empty() || since.elapsed() > HANDOVER;
        if let Some(member) =
            self.member.take_if(|member| member.rejoin_due_since.is_some_and(may_hand_over))
        {
            self.joining = Some(Box::pin(member.join()));
        }
        if let Some(joining) = &mut self.joining {
            let Some(joined) = task::timeout(most, joining).await else { return Ok(()) };
            self.joining = None;
            let (member, positions) = joined?;
            log::info(format_args!("reading partitions {:?}", positions.keys()));
            (self.member, self.fetcher.positions) = (Some(member), positions);
            self.look_up_topic().await?;
        } else if self.looked_up.elapsed() > METADATA_AGE
            && self.look_up_topic().await?
            && let Some(member) = &mut self.member
        {
            member.request_rejoin();
        }
        Ok(())
    }

    /// Says whether the topic has new partitions, or was made anew.
    async fn look_up_topic(&mut self) -> Result<bool> {
        let Fetcher { config, cluster, topic, .. } = &mut self.fetcher;
        let old = std::mem::replace(topic, cluster.topic(&config.access.topic).await?);
        self.looked_up = Instant::now();
        Ok((&old.id, old.leaders.len()) != (&topic.id, topic.leaders.len()))
    }
}

penstock_sdk::export_source!(KafkaSource);

#[test]
fn settings_page_is_current() {
    penstock_sdk::testing::assert_settings_page::<Config>("../../docs/connectors/kafka-source.md");
}
