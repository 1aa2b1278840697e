//! Sets a Redis key for each record.

mod config;

use std::time::Duration;

use penstock_sdk::config::Secret;
use penstock_sdk::{Batch, Error, Failures, OrError, Result, Sink, SinkOptions, tls};
use redis::{
    Client, Connection, ConnectionAddr, IntoConnectionInfo, RedisConnectionInfo, RedisResult, Value,
};

use crate::config::Config;

struct RedisSink {
    connection: Connection,
    batch_size: u32,
}

impl Sink for RedisSink {
    type Config = Config;

    async fn open(config: Config) -> Result<Self> {
        let mut failure = Error::bad_config("redisHosts", "names no server");
        for (host, port) in config.redis_hosts.servers().map_err(|e| e.with_field("redisHosts"))? {
            if config.redis_use_tls {
                tls::require(&host, port)?;
            }
            match connect(&config, &host, port)
                .or_unavailable(format_args!("cannot log in to {host}:{port}"))
            {
                Ok(connection) => return Ok(Self { connection, batch_size: config.batch_size }),
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    fn options(&self) -> SinkOptions {
        SinkOptions::default().max_batch_records(self.batch_size)
    }

    async fn write(&mut self, batch: &Batch, failures: &mut Failures) -> Result<()> {
        let (mut commands, mut sent) = (Vec::with_capacity(batch.size()), Vec::new());
        let mut command = redis::Cmd::new();
        for record in batch {
            let Some(key) = record.key() else {
                failures.reject(record.index(), "it has no key to be stored under");
                continue;
            };
            command.clear();
            match record.value() {
                Some(value) => command.arg("SET").arg(key).arg(value),
                None => command.arg("DEL").arg(key),
            };
            command.write_packed_command(&mut commands);
            sent.push(record.index());
        }
        // The client takes an empty request for a broken connection.
        if sent.is_empty() {
            return Ok(());
        }
        let lost = "lost the connection to Redis";
        self.connection.send_packed_command(&commands).or_unavailable(lost)?;
        for index in sent {
            let Value::ServerError(error) = self.connection.recv_response().or_unavailable(lost)?
            else {
                continue;
            };
            let reason =
                format!("Redis answered {} {}", error.code(), error.details().unwrap_or_default());
            match error.code() {
                "NOPERM" if reason.contains(" key") && !reason.contains(" run ") => {
                    failures.reject(index, reason)
                }
                "MOVED" | "ASK" => {
                    return Err(Error::bad_config(
                        "redisHosts",
                        "names a cluster, which is not supported",
                    ));
                }
                // Full, loading, or no longer the primary: another connection may fare better.
                _ => return Err(Error::unavailable(reason)),
            }
        }
        Ok(())
    }
}

fn connect(config: &Config, host: &str, port: u16) -> RedisResult<Connection> {
    let given =
        |secret: &Option<Secret>| secret.clone().map(Secret::into_inner).filter(|s| !s.is_empty());
    let mut login =
        RedisConnectionInfo::default().set_db(config.redis_database.into()).set_skip_set_lib_name();
    if let Some(user) = given(&config.redis_user) {
        login = login.set_username(user);
    }
    if let Some(password) = given(&config.redis_password) {
        login = login.set_password(password);
    }
    let server = ConnectionAddr::Tcp(host.into(), port).into_connection_info()?;
    let connection = Client::open(server.set_redis_settings(login))?
        .get_connection_with_timeout(Duration::from_millis(config.connect_timeout.into()))?;
    let limit = Some(Duration::from_millis(config.operation_timeout.into()));
    connection.set_read_timeout(limit)?;
    connection.set_write_timeout(limit)?;
    Ok(connection)
}

penstock_sdk::export_sink!(RedisSink);

#[cfg(test)]
mod tests;
