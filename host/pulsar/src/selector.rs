//! Topics and patterns, and the partitions that each stands for now.

use std::fmt;

use regex::Regex;

use crate::client::Client;
use crate::fault::Fault;
use crate::topic::{IfMissing, partition_name, split_partition_name};

/// Which topics are meant.
pub enum TopicSelector {
    /// The full name of a topic, or of one of its partitions.
    Topic(String),
    /// Those that exist and match, apart from Pulsar's own.
    Pattern(TopicPattern),
}

/// A regular expression for whole names in one namespace.
pub struct TopicPattern {
    label: String,
    namespace: String,
    is_persistent: bool,
    local_name: Regex,
}

impl TopicPattern {
    /// `label` stands for it in messages, and `namespace` is `tenant/namespace`. `expression` is
    /// for the last part of a topic's name.
    pub fn new(
        label: &str,
        namespace: String,
        is_persistent: bool,
        expression: &str,
    ) -> Result<Self, regex::Error> {
        // Checked alone first, since an unbalanced one could close the group around it.
        Regex::new(expression)?;
        let local_name = Regex::new(&format!("^(?:{expression})$"))?;
        Ok(Self { label: label.into(), namespace, is_persistent, local_name })
    }
}

impl TopicSelector {
    /// Whether it is a pattern rather than one topic.
    pub fn is_pattern(&self) -> bool {
        matches!(self, Self::Pattern(_))
    }

    /// Whether the broker stores the messages of its topics.
    pub fn is_persistent(&self) -> bool {
        match self {
            Self::Topic(topic) => !topic.starts_with("non-persistent:"),
            Self::Pattern(pattern) => pattern.is_persistent,
        }
    }

    /// Whether it is the name of one partition.
    pub(crate) fn is_partition(&self) -> bool {
        matches!(self, Self::Topic(topic) if split_partition_name(topic).1.is_some())
    }

    /// Whether a topic's full name is one that it stands for.
    pub fn matches(&self, topic: &str) -> bool {
        match self {
            Self::Topic(own) => own == topic,
            Self::Pattern(TopicPattern { namespace, is_persistent, local_name, .. }) => {
                let domain = if *is_persistent { "persistent" } else { "non-persistent" };
                let name = topic.strip_prefix(&format!("{domain}://{namespace}/"));
                name.is_some_and(|name| local_name.is_match(name))
            }
        }
    }

    /// The full names of its partitions, and of its topics that have none.
    pub async fn partitions(
        &self,
        client: &Client,
        if_missing: IfMissing,
    ) -> Result<Vec<String>, Fault> {
        match self {
            Self::Topic(topic) if self.is_partition() => Ok(vec![topic.clone()]),
            Self::Topic(topic) => {
                let count = client.partition_count(topic, if_missing).await?;
                Ok((0..count.max(1)).map(|index| partition_name(topic, count, index)).collect())
            }
            Self::Pattern(TopicPattern { namespace, is_persistent, local_name, .. }) => {
                let mut partitions = client.topics(namespace, *is_persistent).await?;
                if partitions.is_empty() && if_missing == IfMissing::Create {
                    client.check_namespace(namespace).await?;
                }
                partitions.retain(|partition| {
                    let name =
                        split_partition_name(partition).0.splitn(5, '/').last().unwrap_or_default();
                    // Pulsar's own topics start with two underscores.
                    local_name.is_match(name) && !name.starts_with("__")
                });
                Ok(partitions)
            }
        }
    }
}

impl fmt::Display for TopicSelector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Topic(topic) => topic,
            Self::Pattern(pattern) => &pattern.label,
        })
    }
}
