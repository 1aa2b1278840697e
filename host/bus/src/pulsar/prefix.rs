//! The host's own subscriptions in a namespace whose subscription mode is Prefix.

use penstock_pulsar::{Client, EntryId, Fault, Pool, Reader, ReaderOptions};

/// Tries `name`, and then that name behind the prefix that the broker asks for.
pub async fn with_prefix<T, F>(name: &str, attempt: impl Fn(String) -> F) -> Result<T, Fault>
where
    F: Future<Output = Result<T, Fault>>,
{
    match attempt(name.into()).await {
        Err(fault) => match fault.required_prefix() {
            Some(prefix) => attempt(format!("{prefix}{name}")).await,
            None => Err(fault),
        },
        opened => opened,
    }
}

pub async fn open_reader(
    client: &Client,
    pool: &Pool,
    partition: &str,
    name: &str,
    start_at: Option<EntryId>,
) -> Result<Reader, Fault> {
    with_prefix(name, |name| {
        Reader::open(client, pool, partition, ReaderOptions { name, start_at })
    })
    .await
}
