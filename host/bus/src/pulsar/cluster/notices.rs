//! A topic whose messages reach only the workers that are reading it at the time.

use penstock_pulsar::{Access, Fault, Pool, Reader, Retry, Writer};

use super::member::Cluster;
use crate::BusError;
use crate::pulsar::prefix::open_reader;

impl Cluster {
    pub async fn notices(&self, name: &str) -> Result<(Notices, NoticeReader), BusError> {
        let (cluster, partition) = (self.clone(), self.partition(name).await?);
        let notices = Notices { cluster: self.clone(), partition: partition.clone(), writer: None };
        Ok((notices, NoticeReader { cluster, partition, pool: Pool::default(), reader: None }))
    }
}

pub struct Notices {
    cluster: Cluster,
    partition: String,
    writer: Option<Writer>,
}

impl Notices {
    /// Waits out an outage.
    pub async fn send(&mut self, message: &[u8]) -> Result<(), BusError> {
        let client = self.cluster.client.clone();
        let mut retry = Retry::new(&client, format!("publish to {}", self.partition));
        while let Err(fault) = self.try_send(message).await {
            retry.wait(fault).await?;
        }
        retry.succeeded();
        Ok(())
    }

    async fn try_send(&mut self, message: &[u8]) -> Result<(), Fault> {
        let Cluster { client, member, .. } = &self.cluster;
        let mut writer = match self.writer.take() {
            Some(writer) => writer,
            None => Writer::open(client, &self.partition, member, Access::Shared).await?,
        };
        writer.send(message).await?;
        self.writer = Some(writer);
        Ok(())
    }
}

pub struct NoticeReader {
    cluster: Cluster,
    partition: String,
    /// Its own, so that messages that it has not taken hold up nobody else.
    pool: Pool,
    reader: Option<Reader>,
}

impl NoticeReader {
    /// The next message from this cluster, through any outage. One that is damaged comes as empty.
    pub async fn next(&mut self) -> Result<Vec<u8>, BusError> {
        let client = self.cluster.client.clone();
        let mut retry = Retry::new(&client, format!("read {}", self.partition));
        loop {
            match self.receive().await {
                Ok(message) => {
                    retry.succeeded();
                    return Ok(message);
                }
                Err(fault) => {
                    self.reader = None;
                    retry.wait(fault).await?;
                }
            }
        }
    }

    async fn receive(&mut self) -> Result<Vec<u8>, Fault> {
        let Self { cluster: Cluster { client, member, .. }, partition, pool, reader } = self;
        let reader = match reader {
            Some(reader) => reader,
            None => {
                let name = format!("{member}-reader-{:08x}", fastrand::u32(..));
                reader.insert(open_reader(client, pool, partition, &name, None).await?)
            }
        };
        loop {
            if let Some(message) = reader.next_entry().await?.1.filter(|it| !it.is_replicated()) {
                return Ok(message.payload().unwrap_or_default());
            }
        }
    }
}
