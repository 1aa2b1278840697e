//! Which sinks, and which of their instances, a record goes to.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use penstock_record::Batch;
use penstock_spec::{ConnectorSpec, Ordering, full_topic_name};
use regex::Regex;

use crate::BusError;

/// The inputs of every sink of a run.
pub struct Routes(Vec<Vec<Regex>>);

impl Routes {
    pub fn new(sinks: &[&ConnectorSpec]) -> Result<Self, BusError> {
        let inputs = |sink: &&ConnectorSpec| {
            let patterns = sink.sink.inputs.iter().map(|input| {
                let full = canonical(&input.topic);
                let pattern = if input.is_pattern { full } else { regex::escape(&full) };
                Regex::new(&format!("^(?:{pattern})$")).map_err(|_| {
                    let (name, topic) = (&sink.id.name, &input.topic);
                    BusError::Misconfigured(format!(
                        "{name}: `{topic}` is not a regular expression"
                    ))
                })
            });
            patterns.collect::<Result<Vec<_>, _>>()
        };
        sinks.iter().map(inputs).collect::<Result<_, _>>().map(Self)
    }

    /// The sinks that name the topic, else those that name none. A record with no topic goes to
    /// the sinks that name none, else to all.
    pub fn sinks_for(&self, topic: Option<&str>) -> Vec<usize> {
        let select = |wanted: &dyn Fn(&[Regex]) -> bool| -> Vec<usize> {
            (0..self.0.len()).filter(|sink| wanted(&self.0[*sink])).collect()
        };
        let direct = select(&|inputs| inputs.is_empty());
        let (first, fallback) = match topic.map(canonical) {
            Some(topic) => (select(&|inputs| inputs.iter().any(|i| i.is_match(&topic))), direct),
            None => (direct, select(&|_| true)),
        };
        if first.is_empty() { fallback } else { first }
    }
}

fn canonical(topic: &str) -> String {
    full_topic_name(topic).unwrap_or_else(|| topic.into())
}

/// Shares batches among one sink's instances, keeping the order that it asked for.
#[derive(Clone)]
pub struct Distributor {
    ordering: Ordering,
    instances: usize,
    turn: usize,
}

impl Distributor {
    pub fn new(sink: &ConnectorSpec) -> Self {
        Self { ordering: sink.sink.ordering, instances: sink.parallelism as usize, turn: 0 }
    }

    pub fn shares(&mut self, batch: Arc<Batch>) -> Vec<(usize, Arc<Batch>)> {
        match self.ordering {
            Ordering::PerKey if self.instances > 1 => {
                let mut shares = vec![Batch::default(); self.instances];
                for record in batch.iter() {
                    let mut hasher = DefaultHasher::new();
                    record.key().hash(&mut hasher);
                    shares[hasher.finish() as usize % self.instances].push_copy(record);
                }
                let shares = shares.into_iter().map(Arc::new).enumerate();
                shares.filter(|(_, share)| !share.is_empty()).collect()
            }
            Ordering::Unordered => {
                self.turn = (self.turn + 1) % self.instances;
                vec![(self.turn, batch)]
            }
            _ => vec![(0, batch)],
        }
    }
}

#[cfg(test)]
mod tests {
    use penstock_spec::{Archive, Input};

    use super::*;

    fn routes(inputs: &[Option<&str>]) -> Routes {
        let sink = |topic: &Option<&str>| {
            let mut spec = ConnectorSpec::new("sink", Archive::Builtin("sink".into()));
            spec.sink.inputs.extend(topic.map(|topic| Input {
                topic: topic.into(),
                is_pattern: topic.contains('*'),
                ..Input::default()
            }));
            spec
        };
        let sinks: Vec<_> = inputs.iter().map(sink).collect();
        Routes::new(&sinks.iter().collect::<Vec<_>>()).unwrap()
    }

    #[test]
    fn a_topic_goes_to_every_sink_that_names_it_in_any_form() {
        let routes = routes(&[Some("a.b"), Some("public/default/a.b"), Some("a.*"), None]);
        assert_eq!(routes.sinks_for(Some("persistent://public/default/a.b")), [0, 1, 2]);
        assert_eq!(routes.sinks_for(Some("axb")), [2]);
        assert_eq!(routes.sinks_for(Some("other")), [3]);
        assert_eq!(routes.sinks_for(None), [3]);
    }

    #[test]
    fn where_every_sink_names_a_topic_another_topic_has_none() {
        let routes = routes(&[Some("a"), Some("b")]);
        assert!(routes.sinks_for(Some("c")).is_empty());
        assert_eq!(routes.sinks_for(None), [0, 1]);
    }
}
