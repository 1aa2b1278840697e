//! The error in a reply, whatever kind of reply carries it.

use magnetar_proto::pb::{self, ServerError};

use crate::fault::{Fault, FaultKind};

/// Pulsar's proxy does not always answer in kind: it reports a failed query for a topic's
/// partitions in a lookup response. So every reply is searched, whatever was asked.
pub(super) fn failure(reply: &pb::BaseCommand) -> Option<Fault> {
    use pb::command_lookup_topic_response::LookupType as Lookup;
    use pb::command_partitioned_topic_metadata_response::LookupType as Partitions;
    let (code, said) = if let Some(error) = &reply.error {
        (error.error, error.message.as_str())
    } else if let Some(lookup) = &reply.lookup_topic_response {
        (lookup.response() == Lookup::Failed).then(|| (lookup.error().into(), lookup.message()))?
    } else if let Some(count) = &reply.partition_metadata_response {
        (count.response() == Partitions::Failed).then(|| (count.error().into(), count.message()))?
    } else if let Some(schema) = &reply.get_schema_response {
        (schema.error_code?, schema.error_message())
    } else if let Some(schema) = &reply.get_or_create_schema_response {
        (schema.error_code?, schema.error_message())
    } else {
        let stats = reply.consumer_stats_response.as_ref()?;
        (stats.error_code?, stats.error_message())
    };
    Some(Fault::from_broker(original_code(code, said), said))
}

/// The proxy passes on the broker's words for most errors, but calls them all "not ready".
fn original_code(code: i32, said: &str) -> i32 {
    let is_vague = [ServerError::ServiceNotReady, ServerError::UnknownError].map(i32::from);
    let signs = [
        ("AuthorizationException", ServerError::AuthorizationError),
        ("TopicDoesNotExistException", ServerError::TopicNotFound),
        ("Topic not found", ServerError::TopicNotFound),
        ("NotAllowedException", ServerError::NotAllowedError),
        ("Invalid topic name", ServerError::InvalidTopicName),
    ];
    let found = signs.iter().find(|(sign, _)| is_vague.contains(&code) && said.contains(sign));
    found.map_or(code, |&(_, original)| original.into())
}

/// For a reply with no error that is of another kind than was asked for. Asking again is unlikely
/// to help, so it counts as a refusal.
pub(super) fn misfit(kind: pb::base_command::Type) -> Fault {
    let message = format!(
        "the reply {} does not fit the request; check that the URL is that of a Pulsar broker or proxy",
        kind.as_str_name()
    );
    Fault::new(FaultKind::Refused, message)
}
