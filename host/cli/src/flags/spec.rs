//! The flags of `pulsar-admin`'s `create`, `update` and `localrun`, and the spec keys they set.

use std::path::PathBuf;

use clap::Args;
use penstock_launch::pulsar_admin::{Description, Setting, Shape};
use penstock_spec::Kind;

/// Declares flags that each set one key, and `settings`, which lists those that are given.
macro_rules! spec_flags {
    ($name:ident { $($(#[$attribute:meta])* $field:ident: $shape:ident $key:literal,)* }) => {
        #[derive(Args)]
        pub struct $name {
            $(
                #[arg(long, value_name = placeholder(Shape::$shape))]
                $(#[$attribute])*
                $field: Option<String>,
            )*
        }

        impl $name {
            fn settings(&self) -> impl Iterator<Item = Setting<'_>> {
                let all = [$((stringify!($field), $key, Shape::$shape, &self.$field)),*];
                all.into_iter().filter_map(|(flag, key, shape, typed)| {
                    Some(Setting { flag, key, shape, typed: typed.as_deref()? })
                })
            }
        }
    };
}

fn placeholder(shape: Shape) -> &'static str {
    match shape {
        Shape::Text => "VALUE",
        Shape::CommaList => "LIST",
        Shape::Json => "JSON",
    }
}

spec_flags!(CommonKeys {
    /// [default: public]
    tenant: Text "tenant",
    /// [default: default]
    namespace: Text "namespace",
    /// [default: the name of the config file, else of the connector]
    name: Text "name",
    /// How many instances run
    parallelism: Text "parallelism",
    /// ATLEAST_ONCE, ATMOST_ONCE or EFFECTIVELY_ONCE
    #[arg(alias = "processingGuarantees")]
    processing_guarantees: Text "processingGuarantees",
    /// The most memory for each instance, in bytes
    ram: Text "resources.ram",
    /// The secrets that the connector is granted, in place of the file's
    secrets: Json "secrets",
    /// JSON that may hold `allow`
    custom_runtime_options: Text "customRuntimeOptions",
    #[arg(hide = true, alias = "className")]
    classname: Text "className",
    #[arg(hide = true)]
    cpu: Text "resources.cpu",
    #[arg(hide = true)]
    disk: Text "resources.disk",
    #[arg(hide = true, allow_hyphen_values = true)]
    runtime_flags: Text "runtimeFlags",
    #[arg(hide = true)]
    log_topic: Text "logTopic",
});

spec_flags!(SinkKeys {
    /// The topics to read
    #[arg(short)]
    inputs: CommaList "inputs",
    /// A regular expression for the topics of one namespace
    #[arg(alias = "topicsPattern")]
    topics_pattern: Text "topicsPattern",
    /// Topics with settings of their own
    input_specs: Json "inputSpecs",
    /// [default: TENANT/NAMESPACE/NAME]
    #[arg(alias = "subsName")]
    subs_name: Text "sourceSubscriptionName",
    /// Where a new subscription starts: Latest (the default) or Earliest
    subs_position: Text "sourceSubscriptionPosition",
    /// Write records in order
    #[arg(alias = "retainOrdering", num_args = 0..=1, default_missing_value = "true")]
    retain_ordering: Text "retainOrdering",
    /// Write the records of each key in order
    #[arg(num_args = 0..=1, default_missing_value = "true")]
    retain_key_ordering: Text "retainKeyOrdering",
    /// The wait before a failed record is written again
    negative_ack_redelivery_delay_ms: Text "negativeAckRedeliveryDelayMs",
    /// The retries after which a record becomes a dead letter
    #[arg(allow_negative_numbers = true)]
    max_redeliver_count: Text "maxMessageRetries",
    /// [default: TOPIC-SUBSCRIPTION-DLQ]
    dead_letter_topic: Text "deadLetterTopic",
    #[arg(hide = true, alias = "customSerdeInputs")]
    custom_serde_inputs: Json "topicToSerdeClassName",
    #[arg(hide = true)]
    custom_schema_inputs: Json "topicToSchemaType",
    #[arg(hide = true, num_args = 0..=1, default_missing_value = "true")]
    cleanup_subscription: Text "cleanupSubscription",
    #[arg(hide = true)]
    auto_ack: Text "autoAck",
    #[arg(hide = true)]
    timeout_ms: Text "timeoutMs",
    #[arg(hide = true)]
    transform_function: Text "transformFunction",
    #[arg(hide = true)]
    transform_function_classname: Text "transformFunctionClassName",
    #[arg(hide = true)]
    transform_function_config: Text "transformFunctionConfig",
});

spec_flags!(SourceKeys {
    /// The topic to write
    #[arg(short = 'o', alias = "destinationTopicName")]
    destination_topic_name: Text "topicName",
    /// A primitive schema for records that declare none, such as STRING; also spelt -st
    schema_type: Text "schemaType",
    /// Compression and batching
    producer_config: Json "producerConfig",
    /// KEY_BASED gives each key batches of its own
    batch_builder: Text "batchBuilder",
    #[arg(hide = true, alias = "deserializationClassName")]
    deserialization_classname: Text "serdeClassName",
    #[arg(hide = true)]
    batch_source_config: Json "batchSourceConfig",
});

#[derive(Args)]
pub struct SinkFlags {
    /// A spec file, which the other flags override
    #[arg(long, value_name = "FILE", alias = "sinkConfigFile")]
    pub sink_config_file: Option<PathBuf>,
    /// A built-in, by Pulsar's name for it
    #[arg(long, short = 't', value_name = "TYPE", conflicts_with = "archive")]
    pub sink_type: Option<String>,
    /// The connector's settings, in place of the file's
    #[arg(long, value_name = "JSON", alias = "sinkConfig")]
    pub sink_config: Option<String>,
    #[command(flatten)]
    pub keys: SinkKeys,
}

#[derive(Args)]
pub struct SourceFlags {
    /// A spec file, which the other flags override
    #[arg(long, value_name = "FILE", alias = "sourceConfigFile")]
    pub source_config_file: Option<PathBuf>,
    /// A built-in, by Pulsar's name for it
    #[arg(long, short = 't', value_name = "TYPE", conflicts_with = "archive")]
    pub source_type: Option<String>,
    /// The connector's settings, in place of the file's
    #[arg(long, value_name = "JSON", alias = "sourceConfig")]
    pub source_config: Option<String>,
    #[command(flatten)]
    pub keys: SourceKeys,
}

#[derive(Args)]
pub struct SpecFlags {
    /// A .wasm component, or builtin://NAME
    #[arg(long, short, value_name = "FILE", alias = "jar")]
    pub archive: Option<String>,
    #[command(flatten)]
    pub keys: CommonKeys,
}

#[derive(Args)]
pub struct LocalFlags {
    #[command(flatten)]
    pub spec: SpecFlags,
    /// ClearTextSecretsProvider or EnvironmentBasedSecretsProvider
    #[arg(long, value_name = "CLASS")]
    pub secrets_provider_classname: Option<String>,
    #[arg(long, hide = true)]
    pub secrets_provider_config: Option<String>,
    #[arg(long, hide = true)]
    pub state_storage_service_url: Option<String>,
    /// The same as --metrics-port: one port serves every instance
    #[arg(long, value_name = "PORT")]
    pub metrics_port_start: Option<u16>,
}

/// The flags that differ between sinks and sources.
pub trait KindFlags: Args {
    const KIND: Kind;

    fn describe<'a>(&'a self, common: &'a SpecFlags) -> Description<'a>;
}

impl KindFlags for SinkFlags {
    const KIND: Kind = Kind::Sink;

    fn describe<'a>(&'a self, common: &'a SpecFlags) -> Description<'a> {
        Description {
            kind: Self::KIND,
            file: self.sink_config_file.as_deref(),
            builtin: self.sink_type.as_deref(),
            archive: common.archive.as_deref(),
            config: self.sink_config.as_deref(),
            settings: common.keys.settings().chain(self.keys.settings()).collect(),
        }
    }
}

impl KindFlags for SourceFlags {
    const KIND: Kind = Kind::Source;

    fn describe<'a>(&'a self, common: &'a SpecFlags) -> Description<'a> {
        Description {
            kind: Self::KIND,
            file: self.source_config_file.as_deref(),
            builtin: self.source_type.as_deref(),
            archive: common.archive.as_deref(),
            config: self.source_config.as_deref(),
            settings: common.keys.settings().chain(self.keys.settings()).collect(),
        }
    }
}
