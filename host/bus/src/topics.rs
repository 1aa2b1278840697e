//! Topics and patterns as a spec has them, checked and spelled out in full.

use penstock_pulsar::{TopicPattern, TopicSelector, split_partition_name};
use penstock_spec::{Input, Pattern, full_topic_name};

use crate::BusError;

/// `tenant/namespace`, of a topic's full name.
pub fn namespace_of(topic: &str) -> &str {
    let path = topic.split_once("://").map_or(topic, |(_, path)| path);
    path.rsplit_once('/').map_or(path, |(namespace, _)| namespace)
}

pub fn topic_name(typed: &str) -> Result<String, BusError> {
    full_topic_name(typed).ok_or_else(|| {
        BusError::Misconfigured(format!(
            "{typed:?} is not a topic name: write `topic`, `tenant/namespace/topic` or \
             `persistent://tenant/namespace/topic`"
        ))
    })
}

/// Whether a sink's inputs are topics and patterns that can be subscribed to.
pub fn check_inputs(inputs: &[Input]) -> Result<(), BusError> {
    selectors(inputs).map(drop)
}

/// Whether one of the inputs is this topic, a partition of it, or a pattern that matches it.
pub fn reads_topic(inputs: &[Input], topic: &str) -> bool {
    let topic = split_partition_name(topic).0;
    selectors(inputs).unwrap_or_default().iter().any(|input| match input {
        TopicSelector::Topic(own) => split_partition_name(own).0 == topic,
        pattern => pattern.matches(topic),
    })
}

/// One for each input, in their order.
pub fn selectors(inputs: &[Input]) -> Result<Vec<TopicSelector>, BusError> {
    if inputs.is_empty() {
        let message = "the sink has no input topic: give `inputs`, `topicsPattern` or --topic";
        return Err(BusError::Misconfigured(message.into()));
    }
    let selector = |input: &Input| match input.is_pattern {
        true => pattern(&input.topic),
        false => topic_name(&input.topic).map(TopicSelector::Topic),
    };
    inputs.iter().map(selector).collect()
}

fn pattern(typed: &str) -> Result<TopicSelector, BusError> {
    let refuse = |fault| BusError::Misconfigured(format!("the topics pattern {typed:?} {fault}"));
    let Pattern { is_persistent, namespace, expression } =
        Pattern::parse(typed).ok_or_else(|| {
            refuse("must name one namespace: write persistent://tenant/namespace/REGEX".into())
        })?;
    TopicPattern::new(typed, namespace, is_persistent, expression)
        .map(TopicSelector::Pattern)
        .map_err(|error| refuse(format!("is not a regular expression: {error}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_is_of_whole_names_in_one_namespace() {
        let selector = pattern("a|b.*").unwrap();
        assert!(selector.matches("persistent://public/default/bc"));
        assert!(!selector.matches("persistent://public/default/ab"));
        assert!(!selector.matches("persistent://public/other/bc"));
        for typed in ["persistent://t/.*/x", "t/x", "persistent://x", "t/n/(", "t/n/a)|(b"] {
            assert!(pattern(typed).is_err(), "{typed}");
        }
    }
}
