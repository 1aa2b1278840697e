//! A subscription that keeps what a producer sends, on a topic that nothing else would keep.
//!
//! A topic that is made here gets it. Such a topic is marked by a topic epoch, the one lasting note
//! that a producer can leave, so that it is still known after a restart if its subscription was
//! refused or has expired.
//!
//! A topic that somebody else made should have subscriptions of its own, but the protocol cannot list
//! them. So it gets a spare one where the rules allow that, until that is in the way of a quota.

use std::sync::Arc;

use magnetar_proto::pb;

use crate::client::Client;
use crate::fault::{Fault, FaultKind};
use crate::net::{Attachment, Connection};
use crate::subscription::{READER_CLEAN_UP, SubscriptionHandle, SubscriptionOptions};
use crate::topic::IfMissing;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Found {
    NoTopic,
    NoSubscription,
    Subscription,
    /// The role may not ask.
    Unknown,
}

pub struct Keeper {
    partition: String,
    name: String,
    found: Found,
    /// The topic was made here, and lacks the subscription.
    is_needed: bool,
    has_warned: bool,
}

impl Keeper {
    pub fn new(partition: String, name: String) -> Self {
        Self { partition, name, found: Found::Unknown, is_needed: false, has_warned: false }
    }

    /// Before a lookup that would make the topic. Where topics get partitions, that one makes it for
    /// good, and it would then pass for somebody else's.
    pub async fn may_make(mut self, client: &Client) -> Result<(), Fault> {
        if !self.is_missing(client).await? {
            return Ok(());
        }
        let connection = client.connect_to_owner(&self.partition, &client.pool).await?;
        match self.look(&connection).await? {
            Found::Unknown => Err(self.would_discard("the role may not subscribe to it")),
            _ => Ok(()),
        }
    }

    /// Before each attempt to connect. Gives the subscription to be made along with the producer.
    pub async fn prepare(
        &mut self,
        client: &Client,
        connection: &Arc<Connection>,
    ) -> Result<Option<String>, Fault> {
        self.found = self.look(connection).await?;
        match self.found {
            Found::NoTopic => {
                self.mark(connection).await?;
                self.is_needed = true;
            }
            Found::NoSubscription => {}
            Found::Subscription => self.is_needed = false,
            Found::Unknown => self.is_needed = self.is_missing(client).await?,
        }
        Ok(self.is_needed.then(|| self.name.clone()))
    }

    /// Takes the broker's answer to that attempt. After an error nothing may be sent.
    pub async fn check(
        &mut self,
        client: &Client,
        answer: Result<&pb::CommandProducerSuccess, &Fault>,
    ) -> Result<(), Fault> {
        match answer {
            Err(fault) if self.is_needed && fault.kind == FaultKind::Refused => {
                return Err(self.would_discard(&fault.message));
            }
            Err(fault) if fault.is_over_quota() => self.remove_spare(client).await,
            Err(_) => {}
            Ok(_) if self.is_needed || self.found == Found::Subscription => {
                self.is_needed = false;
                // The role may not, or somebody reads from it. Then the next connection tries again.
                if let Ok(subscription) = self.join(client, self.name.clone()).await {
                    subscription.close().await;
                }
            }
            Ok(success) if self.found == Found::NoSubscription && success.topic_epoch.is_some() => {
                self.is_needed = true;
                return Err(Fault::new(FaultKind::Busy, "it has lost its subscription"));
            }
            Ok(_) => self.add_spare(client).await?,
        }
        Ok(())
    }

    /// Marks the subscription as replicated, which spares it from subscription expiry.
    async fn join(&self, client: &Client, name: String) -> Result<SubscriptionHandle, Fault> {
        let options = SubscriptionOptions { name, is_replicated: true, ..Default::default() };
        SubscriptionHandle::open(client, &self.partition, &options, IfMissing::Fail).await
    }

    async fn join_spare(&self, client: &Client) -> Result<SubscriptionHandle, Fault> {
        self.join(client, format!("{}-spare", self.name)).await
    }

    async fn add_spare(&mut self, client: &Client) -> Result<(), Fault> {
        match self.join_spare(client).await {
            Ok(spare) => spare.close().await,
            Err(fault) if fault.is_consumer_busy() => {}
            Err(fault) if fault.kind != FaultKind::Refused => return Err(fault),
            Err(_) if std::mem::replace(&mut self.has_warned, true) => {}
            Err(_) => tracing::warn!(
                "{} existed already, and can be given no subscription: Pulsar keeps what it is sent \
                 only if it has one of its own, or a retention policy",
                self.partition
            ),
        }
        Ok(())
    }

    /// The broker refuses while somebody reads from it.
    async fn remove_spare(&mut self, client: &Client) {
        if self.found == Found::NoSubscription
            && let Ok(spare) = self.join_spare(client).await
            && spare.unsubscribe().await.is_ok()
            && !std::mem::replace(&mut self.has_warned, true)
        {
            tracing::warn!(
                "{} is over its backlog quota, so its subscription {}-spare was emptied: Pulsar keeps \
                 what that held only if the topic has another, or a retention policy",
                self.partition,
                self.name
            );
        }
    }

    fn would_discard(&self, cause: &str) -> Fault {
        let Self { partition, name, .. } = self;
        let message = format!(
            "it would discard what it is sent, since it cannot be given a subscription: run \
             `pulsar-admin topics create-subscription --subscription {name} {partition}`, or make \
             the topic anew with one of your own. The cause: {cause}"
        );
        Fault::new(FaultKind::Refused, message)
    }

    async fn is_missing(&self, client: &Client) -> Result<bool, Fault> {
        match client.partition_count(&self.partition, IfMissing::Fail).await {
            Err(fault) if fault.kind == FaultKind::NotFound => Ok(true),
            outcome => outcome.map(|_| false),
        }
    }

    async fn look(&mut self, connection: &Arc<Connection>) -> Result<Found, Fault> {
        let mut answer = self.probe(connection).await;
        if let Some(prefix) = answer.as_ref().err().and_then(Fault::required_prefix) {
            self.name = format!("{prefix}{}", self.name);
            answer = self.probe(connection).await;
        }
        Ok(match answer {
            Ok(()) => Found::NoSubscription,
            Err(fault) if fault.message.contains("same name already exists") => Found::Subscription,
            Err(fault) if fault.kind == FaultKind::NotFound => Found::NoTopic,
            Err(fault) if fault.kind == FaultKind::Refused => Found::Unknown,
            Err(fault) => return Err(fault),
        })
    }

    /// A subscription that is not durable leaves nothing behind, and is refused the name of one
    /// that is.
    async fn probe(&self, connection: &Arc<Connection>) -> Result<(), Fault> {
        let subscribe = pb::CommandSubscribe {
            topic: self.partition.clone(),
            subscription: self.name.clone(),
            sub_type: pb::command_subscribe::SubType::Shared.into(),
            durable: Some(false),
            force_topic_creation: Some(false),
            ..Default::default()
        };
        Attachment::consumer(connection.clone(), subscribe).await?.close().await;
        tokio::time::sleep(READER_CLEAN_UP).await;
        Ok(())
    }

    /// Makes the topic. The broker gives it an epoch for its first exclusive producer.
    async fn mark(&self, connection: &Arc<Connection>) -> Result<(), Fault> {
        let producer = pb::CommandProducer {
            topic: self.partition.clone(),
            producer_access_mode: Some(pb::ProducerAccessMode::Exclusive.into()),
            ..Default::default()
        };
        match Attachment::producer(connection.clone(), producer).await {
            Ok((attachment, _)) => attachment.close().await,
            // Another producer came first, or the answer was lost. The subscription matters more.
            Err(Fault {
                kind: FaultKind::Fenced | FaultKind::Busy | FaultKind::Unreachable,
                ..
            }) => {}
            Err(fault) => return Err(fault),
        }
        Ok(())
    }
}
