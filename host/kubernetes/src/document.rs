//! The spec that the pods read. It is written from what was understood, never copied from the
//! file, because a key that is ignored may hold a credential.

use std::fmt::Write;

use anyhow::{bail, ensure};
use penstock_spec::{
    Archive, Batching, Compression, ConnectorSpec, Guarantee, Input, Kind, MAX_DOCUMENT_BYTES,
    Ordering, SecretSource, SecretSpec, SinkSettings, SourceSettings, SubscriptionPosition,
};
use serde_json::{Value, json};

pub fn write(spec: &ConnectorSpec) -> anyhow::Result<String> {
    let dirs = |writable| -> Vec<_> {
        let alike = spec.allow.dirs.iter().filter(|dir| dir.writable == writable);
        alike.map(|dir| &dir.guest_path).collect()
    };
    let secrets = spec.secrets.iter().map(|(name, entry)| Ok((name, secret(name, entry)?)));
    let mut document = json!({
        "tenant": spec.id.tenant,
        "namespace": spec.id.namespace,
        "name": spec.id.name,
        "archive": match &spec.archive {
            Archive::Builtin(name) => format!("builtin://{name}"),
            Archive::Oci(reference) => reference.clone(),
            Archive::File(path) => path.display().to_string(),
        },
        "parallelism": spec.parallelism,
        "processingGuarantees": match spec.guarantee {
            Guarantee::AtMostOnce => "ATMOST_ONCE",
            Guarantee::AtLeastOnce => "ATLEAST_ONCE",
            Guarantee::EffectivelyOnce => "EFFECTIVELY_ONCE",
        },
        "resources": {"ram": spec.memory},
        "allow": {"net": texts(&spec.allow.net), "read": dirs(false), "write": dirs(true)},
    });
    match spec.kind {
        Some(Kind::Sink) => add_sink(&spec.sink, &mut document),
        _ => add_source(&spec.source, &mut document),
    }
    drop_unset(&mut document);
    if spec.kind == Some(Kind::Sink) {
        document["inputSpecs"] = spec.sink.inputs.iter().map(input).collect();
    }
    document["secrets"] = secrets.collect::<anyhow::Result<_>>()?;
    document["configs"] = spec.config.clone().into();

    let mut text = String::new();
    for c in serde_json::to_string_pretty(&document)?.chars() {
        // JSON takes these as they are, and the YAML around it does not.
        match c {
            '\u{7f}'..='\u{9f}'
            | '\u{2028}'
            | '\u{2029}'
            | '\u{feff}'
            | '\u{fffe}'
            | '\u{ffff}' => write!(text, "\\u{:04x}", u32::from(c))?,
            _ => text.push(c),
        }
    }
    ensure!(text.len() < MAX_DOCUMENT_BYTES, "the spec is over the 1 MiB that a ConfigMap holds");
    Ok(text + "\n")
}

fn add_sink(sink: &SinkSettings, document: &mut Value) {
    let is_earliest = sink.subscription_position == SubscriptionPosition::Earliest;
    document["sourceSubscriptionName"] = json!(sink.subscription_name);
    document["sourceSubscriptionPosition"] = if is_earliest { "Earliest" } else { "Latest" }.into();
    document["retainOrdering"] = (sink.ordering == Ordering::Total).into();
    document["retainKeyOrdering"] = (sink.ordering == Ordering::PerKey).into();
    document["negativeAckRedeliveryDelayMs"] =
        json!(sink.redelivery_delay.map(|delay| delay.as_millis() as u64));
    document["maxMessageRetries"] = json!(sink.max_retries);
    document["deadLetterTopic"] = json!(sink.dead_letter_topic);
}

fn input(input: &Input) -> (&String, Value) {
    let Input { topic, is_pattern, receiver_queue_size, consumer_properties } = input;
    let mut entry = json!({
        "isRegexPattern": is_pattern,
        "receiverQueueSize": receiver_queue_size,
        "consumerProperties": consumer_properties.iter().cloned().collect::<Value>(),
    });
    drop_unset(&mut entry);
    (topic, entry)
}

fn add_source(source: &SourceSettings, document: &mut Value) {
    let Batching { disabled, by_key, max_messages, max_bytes } = source.batching;
    document["topicName"] = json!(source.topic);
    document["schemaType"] = json!(source.schema_type);
    document["producerConfig"] = json!({
        "compressionType": match source.compression {
            Compression::None => "NONE",
            Compression::Lz4 => "LZ4",
            Compression::Zlib => "ZLIB",
            Compression::Zstd => "ZSTD",
            Compression::Snappy => "SNAPPY",
        },
        "maxPendingMessages": source.max_pending_messages,
        "batchingConfig": {
            "enabled": !disabled,
            "batchBuilder": if by_key { "KEY_BASED" } else { "DEFAULT" },
            "batchingMaxMessages": max_messages,
            "batchingMaxBytes": max_bytes,
        },
    });
}

fn secret(name: &str, secret: &SecretSpec) -> anyhow::Result<Value> {
    let mut entry = match &secret.source {
        SecretSource::File { path, raw } => json!({"file": path.to_str(), "raw": raw}),
        SecretSource::Vault { path, key } => json!({"vault": path, "key": key}),
        _ => bail!("secret `{name}` has no source that a pod can read"),
    };
    entry["sealedTo"] = texts(&secret.sealed_to).into();
    drop_unset(&mut entry);
    Ok(entry)
}

fn texts(items: &[impl ToString]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}

fn drop_unset(value: &mut Value) {
    if let Value::Object(map) = value {
        map.values_mut().for_each(drop_unset);
        map.retain(|_, value| ![json!(null), json!([]), json!({})].contains(value));
    }
}
