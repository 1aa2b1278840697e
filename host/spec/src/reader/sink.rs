//! The keys that only a sink has.

use std::time::Duration;

use super::reasons::{NO_ENCRYPTION, NO_JAVA};
use super::section::Section;
use crate::{Guarantee, Input, Ordering, SinkSettings, SpecError, SubscriptionPosition};

pub(super) const KEYS: &[&str] = &[
    "sinkType",
    "inputs",
    "topicsPattern",
    "inputSpecs",
    "topicToSerdeClassName",
    "topicToSchemaType",
    "sourceSubscriptionName",
    "sourceSubscriptionPosition",
    "retainOrdering",
    "retainKeyOrdering",
    "negativeAckRedeliveryDelayMs",
    "maxMessageRetries",
    "deadLetterTopic",
];

const OWN_SCHEMA: &str = "records are decoded by the schema that they were written with";

pub(super) fn read(top: &mut Section, guarantee: Guarantee) -> Result<SinkSettings, SpecError> {
    let positions =
        [("Latest", SubscriptionPosition::Latest), ("Earliest", SubscriptionPosition::Earliest)];
    let delay = top.count("negativeAckRedeliveryDelayMs")?;
    let settings = SinkSettings {
        inputs: inputs(top)?,
        subscription_name: top.text("sourceSubscriptionName")?,
        subscription_position: top
            .choice("sourceSubscriptionPosition", &positions)?
            .unwrap_or_default(),
        ordering: ordering(top, guarantee)?,
        redelivery_delay: delay.map(|millis| Duration::from_millis(millis.into())),
        max_retries: max_retries(top)?,
        dead_letter_topic: top.topic("deadLetterTopic")?,
    };
    if top.flag("autoAck")? == Some(false) {
        top.warn("autoAck", "is ignored: the host acknowledges what the sink has confirmed");
    }
    if top.flag("cleanupSubscription")? == Some(true) {
        top.warn("cleanupSubscription", "is ignored: the subscription outlives the run");
    }
    top.ignore("timeoutMs", "a write is limited by --call-timeout, and then tried again");
    top.ignore("topicToSchemaProperties", OWN_SCHEMA);
    top.refuse("transformFunction", "it is Java, and records would reach the sink unchanged")?;
    top.ignore("transformFunctionClassName", NO_JAVA);
    top.ignore("transformFunctionConfig", "there is no transform function");
    Ok(settings)
}

fn max_retries(top: &mut Section) -> Result<Option<u32>, SpecError> {
    const KEY: &str = "maxMessageRetries";
    let retries = top.parsed(KEY, "a whole number", |text| text.parse::<i32>().ok())?;
    if retries == Some(0) {
        top.warn(KEY, "is 0, which sets no limit, as in Pulsar; the lowest limit is 1");
    }
    Ok(retries.filter(|retries| *retries > 0).map(i32::unsigned_abs))
}

fn ordering(top: &mut Section, guarantee: Guarantee) -> Result<Ordering, SpecError> {
    let total =
        top.flag("retainOrdering")? == Some(true) || guarantee == Guarantee::EffectivelyOnce;
    match (total, top.flag("retainKeyOrdering")? == Some(true)) {
        (true, true) => Err(top.error(
            "retainKeyOrdering",
            "cannot be combined with retainOrdering or EFFECTIVELY_ONCE, which keep all records in order",
        )),
        (true, false) => Ok(Ordering::Total),
        (false, true) => Ok(Ordering::PerKey),
        (false, false) => Ok(Ordering::Unordered),
    }
}

fn inputs(top: &mut Section) -> Result<Vec<Input>, SpecError> {
    let plain = |topic| Input { topic, ..Input::default() };
    let mut inputs = Vec::new();
    for topic in top.list("inputs")? {
        inputs.push(plain(topic));
    }
    inputs
        .extend(top.text("topicsPattern")?.map(|topic| Input { is_pattern: true, ..plain(topic) }));
    for key in ["topicToSerdeClassName", "topicToSchemaType"] {
        for (topic, _) in top.map(key)? {
            top.warn(key, &format!("only adds an input: {OWN_SCHEMA}"));
            inputs.push(plain(topic));
        }
    }
    let (specs, entries) = top.entries("inputSpecs")?;
    for (topic, value) in entries {
        inputs.push(input_spec(specs.section_of(&topic, value)?, topic)?);
    }
    // A later mention of a topic replaces an earlier one.
    let mut seen = std::collections::HashSet::new();
    inputs.reverse();
    inputs.retain(|input| seen.insert(input.topic.clone()));
    inputs.reverse();
    for input in inputs.iter().filter(|input| !input.is_pattern) {
        top.check_topic("inputs", input.topic.clone())?;
    }
    Ok(inputs)
}

fn input_spec(mut spec: Section, topic: String) -> Result<Input, SpecError> {
    let (properties, entries) = spec.entries("consumerProperties")?;
    let property =
        |(name, value): (String, _)| properties.text_of(&name, &value).map(|text| (name, text));
    let input = Input {
        topic,
        is_pattern: spec.flag("isRegexPattern")?.or(spec.flag("regexPattern")?).unwrap_or(false),
        receiver_queue_size: spec.count("receiverQueueSize")?,
        consumer_properties: entries.into_iter().map(property).collect::<Result<_, _>>()?,
    };
    spec.refuse("cryptoConfig", NO_ENCRYPTION)?;
    spec.ignore("schemaType", OWN_SCHEMA);
    spec.ignore("schemaProperties", OWN_SCHEMA);
    spec.ignore("serdeClassName", NO_JAVA);
    if spec.flag("poolMessages")? == Some(true) {
        spec.warn("poolMessages", "is ignored: it tunes the Java client");
    }
    spec.warn_of_unknown_keys();
    Ok(input)
}
