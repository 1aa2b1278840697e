//! Publishes records to a RabbitMQ exchange.

mod config;

use std::collections::BTreeMap;
use std::time::Instant;

use amqprs::BasicProperties;
use amqprs::channel::{
    BasicPublishArguments, ConfirmSelectArguments, ExchangeDeclareArguments, QueueBindArguments,
    QueueDeclareArguments,
};
use penstock_sdk::{Batch, Error, Failures, Record, Result, Runtime, Sink, SinkOptions};
use rabbitmq_common::{ANSWER_TIMEOUT, Confirmation, Session, check_names};

use crate::config::{Config, ExchangeType};

struct RabbitSink {
    session: Session,
    config: Config,
    last_tag: u64,
}

impl Sink for RabbitSink {
    type Config = Config;
    const RUNTIME: Runtime = Runtime::TOKIO;

    async fn open(config: Config) -> Result<Self> {
        let Config { exchange_name: exchange, queue_name: queue, routing_key, .. } = &config;
        check_names([
            ("exchangeName", exchange),
            ("queueName", queue),
            ("routingKey", routing_key),
        ])?;
        let session = Session::open(&config.broker).await?;
        let channel = &session.channel;
        if !exchange.is_empty() {
            let kind = if queue.is_empty() { config.exchange_type } else { ExchangeType::Direct };
            let declaration =
                ExchangeDeclareArguments::new(exchange, &format!("{kind:?}").to_lowercase())
                    .durable(true)
                    .finish();
            session.ask("declare the exchange", channel.exchange_declare(declaration)).await?;
        }
        if !queue.is_empty() {
            let declaration = QueueDeclareArguments::durable_client_named(queue);
            session.ask("declare the queue", channel.queue_declare(declaration)).await?;
        }
        if !queue.is_empty() && !exchange.is_empty() {
            let binding = QueueBindArguments::new(queue, exchange, routing_key);
            session.ask("bind the queue", channel.queue_bind(binding)).await?;
        }
        session
            .ask("ask for confirms", channel.confirm_select(ConfirmSelectArguments::new(false)))
            .await?;
        Ok(Self { session, config, last_tag: 0 })
    }

    fn options(&self) -> SinkOptions {
        SinkOptions::default().max_batch_records(2000)
    }

    async fn write(&mut self, batch: &Batch, failures: &mut Failures) -> Result<()> {
        self.session.check()?;
        let mut unconfirmed = BTreeMap::new();
        let publishing = async {
            for record in batch {
                let (key, body) = match message(&self.config, record) {
                    Ok(message) => message,
                    Err(reason) => {
                        failures.reject(record.index(), reason);
                        continue;
                    }
                };
                let target = BasicPublishArguments::new(&self.config.exchange_name, key)
                    .mandatory(true)
                    .finish();
                let properties = BasicProperties::default().with_persistence(true).finish();
                self.session.channel.basic_publish(properties, body.into(), target).await?;
                self.last_tag += 1;
                unconfirmed.insert(self.last_tag, (record.index(), key));
            }
            Ok(())
        };
        self.session.ask("publish", publishing).await?;

        let (sent, started) = (unconfirmed.clone(), Instant::now());
        while !unconfirmed.is_empty() {
            self.session.check()?;
            if started.elapsed() > ANSWER_TIMEOUT {
                return Err(Error::unavailable(
                    "RabbitMQ does not confirm; it may be short of memory or disk",
                ));
            }
            let mut events = self.session.take_events().await;
            // A returned message does not say which it was, but its like went the same way.
            events.unroutable.sort();
            for (index, _) in sent.values().filter(|sent| {
                events.unroutable.binary_search_by(|key| (**key).cmp(sent.1)).is_ok()
            }) {
                failures.retry(*index, "no queue is bound for its routing key");
            }
            for Confirmation { tag, covers_earlier, is_safe } in events.confirmations {
                let covered =
                    unconfirmed.extract_if(if covers_earlier { 0 } else { tag }..=tag, |_, _| true);
                for (_, (index, _)) in covered.filter(|_| !is_safe) {
                    failures.unavailable(
                        index,
                        "RabbitMQ did not take the message; a queue may be full",
                    );
                }
            }
        }
        Ok(())
    }

    async fn tick(&mut self) -> Result<()> {
        self.session.check()
    }

    async fn close(self) -> Result<()> {
        self.session.close().await;
        Ok(())
    }
}

/// The routing key and the body.
fn message<'a>(
    config: &'a Config,
    record: Record<'a>,
) -> Result<(&'a str, &'a [u8]), &'static str> {
    let body = record.value().ok_or("it has no value, and AMQP has no absent body")?;
    if body.len() > config.max_message_bytes as usize {
        return Err("it is larger than `maxMessageBytes`");
    }
    let key = record.property("routingKey").map_or(Ok(&*config.routing_key), str::from_utf8).ok();
    let key = key
        .filter(|key| key.len() <= 255)
        .ok_or("its `routingKey` is not text of up to 255 bytes")?;
    Ok((key, body))
}

penstock_sdk::export_sink!(RabbitSink);

#[test]
fn settings_page_is_current() {
    penstock_sdk::testing::assert_settings_page::<Config>("../../docs/connectors/rabbitmq-sink.md");
}
