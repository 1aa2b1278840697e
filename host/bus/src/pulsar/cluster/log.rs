//! A topic that any worker appends to and every worker reads, in the one order that it has.

use penstock_pulsar::{
    Batching, EntryId, Fault, IfMissing, InitialPosition, PartitionProducer, Pool, ProducerOptions,
    ReaderOptions, Retry, SubscriptionHandle, SubscriptionOptions,
};

use super::member::Cluster;
use crate::BusError;

/// Nobody consumes from it. Its backlog is what the broker retains.
const RETAINING_SUBSCRIPTION: &str = "penstock-keeper";
const PERMITS: u32 = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(EntryId);

impl Cluster {
    /// With `is_kept`, the topic keeps its messages for good. Otherwise they reach only those who
    /// are reading.
    pub async fn appender(&self, name: &str, is_kept: bool) -> Result<Appender, BusError> {
        let partition = self.partition(name).await?;
        if is_kept {
            let attempt = || self.retain(&partition);
            self.client.retrying(format!("keep {partition}"), attempt).await?.close().await;
        }
        let options = ProducerOptions { batching: Batching::DISABLED, ..Default::default() };
        let name = format!("{}-{:08x}", self.member, fastrand::u32(..));
        Ok(Appender(PartitionProducer::new(self.client.clone(), &partition, &name, options)))
    }

    /// With `from_start`, it begins at the oldest message, else at the next one to come.
    pub async fn reader(&self, name: &str, from_start: bool) -> Result<Reader, BusError> {
        Ok(Reader {
            cluster: self.clone(),
            pool: Pool::default(),
            partition: self.partition(name).await?,
            from_start,
            connected: None,
            last: None,
        })
    }

    /// The last message of a kept topic, if it has any.
    pub async fn end(&self, name: &str) -> Result<Option<Position>, BusError> {
        let partition = self.partition(name).await?;
        let attempt = || async {
            let subscription = self.retain(&partition).await?;
            subscription.probe().last_entry().await
        };
        Ok(self.client.retrying(format!("read {partition}"), attempt).await?.map(Position))
    }

    async fn retain(&self, partition: &str) -> Result<SubscriptionHandle, Fault> {
        let options = SubscriptionOptions {
            name: RETAINING_SUBSCRIPTION.into(),
            initial_position: InitialPosition::Earliest,
            ..SubscriptionOptions::default()
        };
        SubscriptionHandle::open(&self.client, partition, &options, IfMissing::Create).await
    }
}

pub struct Appender(PartitionProducer);

impl Appender {
    /// Returns once the message is stored. After a lost connection it may be stored twice.
    pub async fn append(&mut self, message: &[u8]) -> Result<(), BusError> {
        self.0.send(message).await?;
        Ok(())
    }
}

pub struct Reader {
    cluster: Cluster,
    /// Its own, so that messages that it has not taken hold up nobody else.
    pool: Pool,
    partition: String,
    from_start: bool,
    connected: Option<penstock_pulsar::Reader>,
    last: Option<EntryId>,
}

impl Reader {
    /// The next message, through any outage. One that is damaged comes as empty.
    pub async fn next(&mut self) -> Result<(Position, Vec<u8>), BusError> {
        let client = self.cluster.client.clone();
        let mut retry = Retry::new(&client, format!("read {}", self.partition));
        if self.last.is_some() {
            retry.succeeded();
        }
        loop {
            match self.receive().await {
                Ok(message) => {
                    retry.succeeded();
                    return Ok(message);
                }
                Err(fault) => {
                    self.connected = None;
                    retry.wait(fault).await?;
                }
            }
        }
    }

    async fn receive(&mut self) -> Result<(Position, Vec<u8>), Fault> {
        let reader = match &mut self.connected {
            Some(reader) => reader,
            None => self.connected.insert(self.connect().await?),
        };
        loop {
            let (id, message) = reader.next_entry().await?;
            if let Some(message) = message.filter(|_| Some(id) > self.last) {
                self.last = Some(id);
                return Ok((Position(id), message.payload().unwrap_or_default()));
            }
        }
    }

    async fn connect(&self) -> Result<penstock_pulsar::Reader, Fault> {
        let options = ReaderOptions {
            name: format!("{}-reader-{:08x}", self.cluster.member, fastrand::u32(..)),
            start_at: self.last.filter(|_| self.from_start),
            initial_position: match self.from_start {
                true => InitialPosition::Earliest,
                false => InitialPosition::Latest,
            },
            permits: PERMITS,
            refill_at: PERMITS / 2,
        };
        penstock_pulsar::Reader::open(&self.cluster.client, &self.pool, &self.partition, options)
            .await
    }
}
