//! The real source and sink loops, between connectors that fail as a seed dictates.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use penstock_bus::*;
use penstock_record::Batch;
use penstock_sandbox::{
    Disposition, Failure, Fault, GuestState, ReadOutcome, Reading, SinkOptions, SourceOptions,
};
use penstock_spec::{Archive, ConnectorSpec, Ordering};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tokio::sync::{mpsc, oneshot};

use crate::guest::{Guest, Opener, SinkGuest, SourceGuest};
use crate::state::InstanceState;
use crate::supervisor::Supervisor;
use crate::{Shutdown, Stats, sink, source};

const RECORDS: u64 = 60;
const KEYS: u64 = 3;

/// What happens at the next call that can go wrong. After the script, everything works.
#[derive(Clone, Copy, Debug)]
enum Event {
    Fine,
    Slow,
    Retry,
    Reject,
    Outage,
    Trap,
}

#[derive(Default)]
struct Facts {
    script: VecDeque<Event>,
    /// Every write that reached the outside system, confirmed or not.
    writes: Vec<u64>,
    confirmed: BTreeSet<u64>,
    dead_letters: BTreeSet<u64>,
    blamed: BTreeSet<u64>,
    checkpoint: u64,
    violations: Vec<String>,
}

#[derive(Clone)]
struct ScriptedSystem(Arc<Mutex<Facts>>);

impl ScriptedSystem {
    fn with<T>(&self, work: impl FnOnce(&mut Facts) -> T) -> T {
        work(&mut self.0.lock().unwrap())
    }

    async fn event(&self) -> Result<Event, Fault> {
        match self.with(|facts| facts.script.pop_front()).unwrap_or(Event::Fine) {
            Event::Trap => Err(Fault::Crashed("trap".into())),
            Event::Slow => {
                tokio::time::sleep(Duration::from_millis(300)).await;
                Ok(Event::Slow)
            }
            event => Ok(event),
        }
    }

    async fn call(&self) -> Result<(), Fault> {
        match self.event().await? {
            Event::Outage => Err(Fault::Unavailable("outage".into())),
            _ => Ok(()),
        }
    }

    fn expect_settled(&self, below: u64, what: &str) {
        self.with(|facts| {
            let settled = |n: &u64| facts.confirmed.contains(n) || facts.dead_letters.contains(n);
            if let Some(record) = (0..below).find(|n| !settled(n)) {
                facts.violations.push(format!("{what} passed record {record}"));
            }
        });
    }
}

struct CountingSource {
    system: ScriptedSystem,
    state: Arc<InstanceState>,
    /// Where each reading ended, after the place where this instance began.
    ends: Vec<u64>,
}

#[async_trait]
impl Opener<CountingSource> for CountingSource {
    type Options = SourceOptions;

    async fn open(&mut self) -> Result<(CountingSource, SourceOptions), Fault> {
        self.system.call().await?;
        let start = self.state.get("next").await.map_or(0, |stored| stored[0].into());
        let (system, state) = (self.system.clone(), self.state.clone());
        Ok((CountingSource { system, state, ends: vec![start] }, SourceOptions::default()))
    }

    async fn outdated(&mut self) {
        std::future::pending().await
    }
}

#[async_trait]
impl Guest for CountingSource {
    async fn tick(&mut self) -> Result<(), Fault> {
        self.system.call().await
    }

    async fn close(self) -> Result<(), Fault> {
        Ok(())
    }
}

#[async_trait]
impl SourceGuest for CountingSource {
    async fn read(&mut self, _: Duration) -> Result<ReadOutcome, Fault> {
        self.system.call().await?;
        let start = *self.ends.last().unwrap();
        if start == RECORDS {
            return Ok(ReadOutcome::End);
        }
        let (end, mut batch) = ((start + 1 + start % 7).min(RECORDS), Batch::default());
        for number in start..end {
            batch.push().key(Some(&[(number % KEYS) as u8])).sequence(Some(number));
        }
        self.ends.push(end);
        let checkpoint = vec![("next".into(), Some(vec![end as u8]))];
        Ok(ReadOutcome::Ready(Reading { batch, checkpoint }))
    }

    async fn delivered(&mut self, readings: u64) -> Result<(), Fault> {
        self.system.expect_settled(self.ends[readings as usize], "an acknowledgement");
        self.system.call().await
    }
}

#[async_trait]
impl Opener<ScriptedSystem> for ScriptedSystem {
    type Options = SinkOptions;

    async fn open(&mut self) -> Result<(ScriptedSystem, SinkOptions), Fault> {
        self.call().await?;
        Ok((self.clone(), SinkOptions { wants_fields: false, max_batch_records: Some(9) }))
    }

    async fn outdated(&mut self) {
        std::future::pending().await
    }
}

#[async_trait]
impl Guest for ScriptedSystem {
    async fn tick(&mut self) -> Result<(), Fault> {
        self.call().await
    }

    async fn close(self) -> Result<(), Fault> {
        Ok(())
    }
}

#[async_trait]
impl SinkGuest for ScriptedSystem {
    async fn write(&mut self, batch: &Batch) -> Result<Vec<Failure>, Fault> {
        let (mut failures, mut written) = (Vec::new(), Vec::new());
        for (index, number) in batch.iter().map(|record| record.sequence().unwrap()).enumerate() {
            let event = self.event().await;
            if matches!(event, Ok(Event::Retry | Event::Reject) | Err(_)) {
                self.with(|facts| facts.blamed.insert(number));
            }
            let disposition = match event? {
                Event::Retry => Disposition::Retry(None),
                Event::Reject => Disposition::Reject,
                Event::Outage => Disposition::Unavailable(None),
                _ => {
                    self.with(|facts| facts.writes.push(number));
                    written.push(number);
                    continue;
                }
            };
            failures.push(Failure { index, disposition, reason: "scripted".into() });
        }
        self.with(|facts| facts.confirmed.extend(written));
        Ok(failures)
    }
}

#[async_trait]
impl StateStore for ScriptedSystem {
    async fn apply(&mut self, changes: &[StateChange]) -> Result<(), BusError> {
        let next = changes[0].1.as_ref().unwrap()[0].into();
        self.expect_settled(next, "a checkpoint");
        self.with(|facts| facts.checkpoint = next);
        Ok(())
    }
}

struct ChannelBus(Mutex<Option<ChannelPublisher>>, Mutex<Option<ChannelSubscriber>>);
struct ChannelPublisher(ScriptedSystem, mpsc::Sender<Delivery>);
struct ChannelSubscriber(mpsc::Receiver<Delivery>);
struct ChannelOrigin(ScriptedSystem, Arc<Batch>, oneshot::Sender<()>);

#[async_trait]
impl Bus for ChannelBus {
    async fn publisher(
        &self,
        _: Instance<'_>,
        _: Sequences<'_>,
    ) -> Result<Box<dyn Publisher>, BusError> {
        Ok(Box::new(self.0.lock().unwrap().take().unwrap()))
    }

    async fn subscriber(&self, _: Instance<'_>, _: bool) -> Result<Box<dyn Subscriber>, BusError> {
        Ok(Box::new(self.1.lock().unwrap().take().unwrap()))
    }

    async fn state(&self, _: Instance<'_>) -> Result<(State, Box<dyn StateStore>), BusError> {
        Err(BusError::Failed("the simulation makes its own state".into()))
    }
}

#[async_trait]
impl Publisher for ChannelPublisher {
    async fn publish(&mut self, batch: Arc<Batch>) -> Result<Receipt, BusError> {
        let (confirm, confirmed) = oneshot::channel();
        let origin = Box::new(ChannelOrigin(self.0.clone(), batch.clone(), confirm));
        let delivery = Delivery { batch, undecodable: Vec::new(), origin };
        self.1.send(delivery).await.map_err(|_| BusError::Stopped)?;
        Ok(Box::pin(async { confirmed.await.map_err(|_| BusError::Stopped) }))
    }

    async fn close(&mut self) {}
}

#[async_trait]
impl Subscriber for ChannelSubscriber {
    async fn next(&mut self) -> Result<Option<Delivery>, BusError> {
        Ok(self.0.recv().await)
    }

    async fn close(&mut self) {}
}

#[async_trait]
impl Origin for ChannelOrigin {
    async fn dead_letter(&mut self, letters: &[DeadLetter]) -> Result<(), BusError> {
        let numbers = letters.iter().filter_map(|l| self.1.record(l.index as usize).sequence());
        self.0.with(|facts| facts.dead_letters.extend(numbers));
        Ok(())
    }

    fn acknowledge(self: Box<Self>) {
        let _ = self.2.send(());
    }
}

async fn simulate(script: Vec<Event>, ordering: Ordering, max_retries: Option<u32>) -> Facts {
    let system =
        ScriptedSystem(Arc::new(Mutex::new(Facts { script: script.into(), ..Facts::default() })));
    let mut spec = ConnectorSpec::new("simulated", Archive::Builtin(String::new()));
    (spec.sink.ordering, spec.sink.max_retries) = (ordering, max_retries);
    let (sender, receiver) = mpsc::channel(4);
    let bus = ChannelBus(
        Some(ChannelPublisher(system.clone(), sender)).into(),
        Some(ChannelSubscriber(receiver)).into(),
    );
    let place = Instance { spec: &spec, id: 0 };
    let stats: [Arc<Stats>; 2] = Default::default();
    let supervisor =
        |n: usize| Supervisor::new(String::new(), stats[n].clone(), u32::MAX, Shutdown::default());
    let state = Arc::new(InstanceState::new(State::new(), Box::new(system.clone())));
    let counter = CountingSource { system: system.clone(), state: state.clone(), ends: Vec::new() };
    let both = futures::future::try_join(
        source::run(supervisor(0), counter, &bus, place, state),
        sink::run(supervisor(1), system.clone(), &bus, place),
    );
    tokio::time::timeout(Duration::from_secs(86_400), both).await.unwrap().unwrap();
    assert_eq!(stats.map(|stats| stats.counts().pending), [0, 0]);
    system.with(std::mem::take)
}

fn event() -> impl Strategy<Value = Event> {
    use Event::*;
    prop_oneof![12 => Just(Fine), 5 => prop::sample::select(&[Slow, Retry, Reject, Outage, Trap][..])]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 512, ..Default::default() })]

    #[test]
    fn no_record_is_lost_and_no_checkpoint_passes_one_that_is_unsettled(
        script in prop::collection::vec(event(), 0..200),
        ordering in prop::sample::select(&[Ordering::Unordered, Ordering::PerKey, Ordering::Total][..]),
        max_retries in prop::option::of(1..3_u32),
    ) {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_time().start_paused(true).build().unwrap();
        let facts = runtime.block_on(simulate(script, ordering, max_retries));

        prop_assert_eq!(facts.violations, Vec::<String>::new());
        prop_assert_eq!(facts.checkpoint, RECORDS);
        prop_assert_eq!(facts.confirmed.union(&facts.dead_letters).count() as u64, RECORDS);
        prop_assert!(facts.dead_letters.is_subset(&facts.blamed), "an outage cost a record");

        let last_writes: BTreeMap<_, _> = facts.writes.iter().zip(0..).collect();
        let kept: Vec<_> = last_writes.iter().filter(|(n, _)| !facts.dead_letters.contains(n)).collect();
        for (position, (earlier, earlier_write)) in kept.iter().enumerate() {
            for (later, later_write) in &kept[position + 1..] {
                let same_key = **earlier % KEYS == **later % KEYS;
                let ordered = ordering == Ordering::Total || ordering == Ordering::PerKey && same_key;
                prop_assert!(!ordered || earlier_write < later_write, "{later} overtook {earlier}");
            }
        }
    }
}
