use std::cell::RefCell;
use std::marker::PhantomData;
use std::rc::Rc;

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{SinkDriver, SourceDriver};
use crate::context::Ordering;
use crate::export::{OpenSink, OpenSource};
use crate::http::{Request, Response};
use crate::sys::{self, with_fake};
use crate::{Error, Result, Sink, Source};

/// This thread's fake host. Its state outlives each connector, so opening another is a restart.
/// Read and write that state with [`state`](crate::state).
#[derive(Debug)]
pub struct FakeHost(PhantomData<*const ()>);

impl FakeHost {
    /// Replaces this thread's fake host with an empty one.
    #[expect(clippy::new_without_default, reason = "making one has an effect")]
    pub fn new() -> Self {
        with_fake(std::mem::take);
        Self(PhantomData)
    }

    /// Grants a secret, or changes its value.
    pub fn set_secret(&self, name: &str, value: impl Into<Vec<u8>>) -> &Self {
        with_fake(|fake| fake.secrets.insert(name.into(), value.into()));
        self
    }

    /// Makes the connector instance `id` of `count`.
    pub fn set_instance(&self, id: u32, count: u32) -> &Self {
        with_fake(|fake| (fake.instance_id, fake.instance_count) = (id, count));
        self
    }

    /// Sets a sink's inputs, or a source's topic.
    pub fn set_topics(&self, topics: impl IntoIterator<Item = impl Into<String>>) -> &Self {
        with_fake(|fake| fake.topics = topics.into_iter().map(Into::into).collect());
        self
    }

    /// Sets the order that a sink is asked to keep.
    pub fn set_ordering(&self, ordering: Ordering) -> &Self {
        let ordering = match ordering {
            Ordering::Unordered => sys::context::Ordering::Unordered,
            Ordering::PerKey => sys::context::Ordering::PerKey,
            Ordering::Total => sys::context::Ordering::Total,
        };
        with_fake(|fake| fake.ordering = Some(ordering));
        self
    }

    /// Answers every HTTP request with this function. An error stands for a failed connection.
    pub fn on_http(&self, server: impl FnMut(&Request) -> Result<Response> + 'static) -> &Self {
        with_fake(|fake| fake.server = Some(Rc::new(RefCell::new(server))));
        self
    }

    /// Removes and returns the HTTP requests sent so far, in the order that they started.
    pub fn take_requests(&self) -> Vec<Request> {
        with_fake(|fake| std::mem::take(&mut fake.requests))
    }

    /// What was logged, each line as `level: message`.
    pub fn logs(&self) -> Vec<String> {
        with_fake(|fake| fake.logs.clone())
    }

    /// What was observed under this metric's name.
    pub fn observations(&self, name: &str) -> Vec<f64> {
        with_fake(|fake| fake.observations.get(name).cloned().unwrap_or_default())
    }

    /// Opens a sink. Like the real host, refuses a key that the config does not have.
    pub fn open_sink<S: Sink>(&self, config: Value) -> Result<SinkDriver<S>> {
        refuse_unknown_keys::<S::Config>(&config)?;
        OpenSink::open(&config.to_string()).map(SinkDriver::new)
    }

    /// Opens a source. Like the real host, refuses a key that the config does not have.
    pub fn open_source<S: Source>(&self, config: Value) -> Result<SourceDriver<S>> {
        refuse_unknown_keys::<S::Config>(&config)?;
        OpenSource::open(&config.to_string()).map(SourceDriver::new)
    }
}

fn refuse_unknown_keys<C: DeserializeOwned>(config: &Value) -> Result<()> {
    let mut unknown = None;
    // Opening reports any other fault. An `Option` on the way shows in the path as `?`.
    let _: Result<C, _> = serde_ignored::deserialize(config, |path| {
        unknown = Some(path.to_string().replace("?.", ""))
    });
    unknown.map_or(Ok(()), |key| Err(Error::bad_config(key, "is not a setting of this connector")))
}
