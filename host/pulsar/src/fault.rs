//! What can go wrong on the wire, sorted by what is to be done about it.

use magnetar_proto::pb::ServerError;

const NEEDS_PREFIX: &str = "prefixed by the authentication role, like ";

/// What is to be done about a [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    /// No connection. Waited out.
    Unreachable,
    /// The broker cannot do it now. Waited out.
    Busy,
    /// TLS or the credentials. Waited out only where a login has worked before.
    Login,
    /// The broker does not allow it. Waited out only where the same request has worked before.
    Refused,
    /// The topic or its namespace does not exist. Waited out as `Refused` is.
    NotFound,
    /// The topic refuses the schema.
    IncompatibleSchema,
    /// Another producer holds the topic.
    Fenced,
    /// Anything else that another attempt would meet again.
    Fatal,
}

/// Why one attempt failed.
#[derive(Clone, Debug)]
pub struct Fault {
    /// Decides whether to try again.
    pub kind: FaultKind,
    /// For people.
    pub message: String,
}

impl Fault {
    /// For a caller whose own step of an attempt fails.
    pub fn new(kind: FaultKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// What subscriptions' names must start with, if that is why one was refused.
    pub fn required_prefix(&self) -> Option<&str> {
        let (_, example) = self.message.split_once(NEEDS_PREFIX)?;
        example.split_once("xxxx").map(|(prefix, _)| prefix)
    }

    /// Whether the role may not use the topic at all.
    pub fn lacks_permission(&self) -> bool {
        self.message.contains("AuthorizationError") && self.required_prefix().is_none()
    }

    /// Whether a backlog quota keeps producers out.
    pub fn is_over_quota(&self) -> bool {
        self.message.contains("ProducerBlockedQuotaExceeded")
    }

    /// Whether the subscription has a consumer that this one cannot join.
    pub fn is_consumer_busy(&self) -> bool {
        self.message.contains("ConsumerBusy")
    }

    /// Whether the subscription does not exist, and may not be made by subscribing.
    pub fn is_subscription_missing(&self) -> bool {
        self.message.contains("SubscriptionNotFound")
    }

    pub(crate) fn from_broker(code: i32, said: &str) -> Self {
        use ServerError as E;
        let code = E::try_from(code).unwrap_or(E::UnknownError);
        // Lookups report a missing namespace under several codes.
        let lacks_namespace =
            ["Namespace not found", "Namespace does not exist", "Policies not found"]
                .iter()
                .any(|text| said.contains(text));
        let (kind, meaning) = match code {
            _ if said.contains(NEEDS_PREFIX) => (
                FaultKind::Refused,
                "the namespace's subscription mode is Prefix, so a subscription's name must start \
                 with the role",
            ),
            // Someone is asking whether the subscription exists.
            _ if said.contains("NonDurable subscription with the same name") => {
                (FaultKind::Busy, "the broker cannot do it now")
            }
            E::AuthenticationError => (FaultKind::Login, "the broker refused the credentials"),
            E::AuthorizationError => (
                FaultKind::Refused,
                "the role has no permission, or the namespace does not exist; grant it with `pulsar-admin namespaces \
                 grant-permission`",
            ),
            _ if lacks_namespace => {
                (FaultKind::NotFound, "its namespace does not exist; create it or name another")
            }
            E::TopicNotFound => {
                (FaultKind::NotFound, "it does not exist; create it or name another")
            }
            E::SubscriptionNotFound => (
                FaultKind::Refused,
                "the subscription does not exist; make it with `pulsar-admin topics \
                 create-subscription`",
            ),
            E::NotAllowedError | E::InvalidTopicName | E::UnsupportedVersionError => {
                (FaultKind::Refused, "the broker does not allow it")
            }
            E::IncompatibleSchema => {
                (FaultKind::IncompatibleSchema, "the schema is not compatible with the topic's")
            }
            E::TopicTerminatedError => (FaultKind::Fatal, "the topic is terminated"),
            E::ProducerFenced => (FaultKind::Fenced, "another process has taken it over"),
            E::ProducerBusy => (FaultKind::Busy, "another producer holds the name or the topic"),
            E::ConsumerBusy => (
                FaultKind::Busy,
                "another consumer holds the subscription, perhaps with another type",
            ),
            E::ProducerBlockedQuotaExceededError | E::ProducerBlockedQuotaExceededException => {
                (FaultKind::Busy, "the topic's backlog quota is used up")
            }
            _ => (FaultKind::Busy, "the broker cannot do it now"),
        };
        let said: String = said.lines().next().unwrap_or_default().chars().take(400).collect();
        Self::new(kind, format!("{meaning} ({}: {said})", code.as_str_name()))
    }
}
