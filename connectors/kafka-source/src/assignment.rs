//! Kafka's `range` assignor, so that Java's consumers can share the group.

use std::collections::BTreeMap;

use bytes::Bytes;
use kafka_common::{Connection, Topic, name};
use kafka_protocol::messages::consumer_protocol_assignment::TopicPartition;
use kafka_protocol::messages::join_group_response::JoinGroupResponseMember;
use kafka_protocol::messages::sync_group_request::SyncGroupRequestAssignment;
use kafka_protocol::messages::{ConsumerProtocolAssignment, ConsumerProtocolSubscription};
use kafka_protocol::protocol::Encodable;
use penstock_sdk::{Error, Result};
use wire_common::{Malformed, Reader};

pub fn subscription(topic: &str) -> Result<Bytes> {
    encode(&ConsumerProtocolSubscription::default().with_topics(vec![name(topic)]))
}

/// The leader's work.
pub async fn assign(
    connection: &mut Connection,
    members: &[JoinGroupResponseMember],
) -> Result<Vec<SyncGroupRequestAssignment>> {
    let mut shares: BTreeMap<_, _> =
        members.iter().map(|member| (&member.member_id, Vec::new())).collect();
    let mut readers = BTreeMap::<_, Vec<_>>::new();
    for member in members {
        for topic in decode(&member.metadata, text)? {
            readers.entry(topic).or_default().push(&member.member_id);
        }
    }
    for (topic, mut readers) in readers {
        readers.sort();
        let mut partitions = 0..Topic::look_up(connection, topic).await?.leaders.len() as i32;
        for (place, reader) in readers.iter().enumerate() {
            let count = partitions.len().div_ceil(readers.len() - place);
            let share = TopicPartition::default()
                .with_topic(name(topic))
                .with_partitions(partitions.by_ref().take(count).collect());
            shares.entry(reader).or_default().push(share);
        }
    }
    let assignment = |(member, share): (&_, _)| {
        let share = encode(&ConsumerProtocolAssignment::default().with_assigned_partitions(share))?;
        Ok(SyncGroupRequestAssignment::default()
            .with_member_id(Clone::clone(member))
            .with_assignment(share))
    };
    shares.into_iter().map(assignment).collect()
}

pub fn partitions(assignment: &Bytes, topic: &str) -> Result<Vec<i32>> {
    if assignment.is_empty() {
        return Ok(Vec::new());
    }
    let number = |reader: &mut Reader<'_>| Ok(reader.big(4)? as i32);
    let shares = decode(assignment, |reader| Ok((text(reader)?, list(reader, number)?)))?;
    Ok(shares.into_iter().filter(|share| share.0 == topic).flat_map(|share| share.1).collect())
}

/// Each starts with its version. Later versions only add to version 0.
fn encode(message: &impl Encodable) -> Result<Bytes> {
    let mut bytes = vec![0, 0];
    message.encode(&mut bytes, 0).map_err(Error::fatal)?;
    Ok(bytes.into())
}

/// The list that a message starts with. Another member wrote it, and `kafka-protocol` would reserve
/// memory for whatever count it claims.
fn decode<'a, T>(
    message: &'a [u8],
    item: impl Fn(&mut Reader<'a>) -> Result<T, Malformed>,
) -> Result<Vec<T>> {
    list(&mut Reader(message.get(2..).unwrap_or_default()), item)
        .map_err(|_| Error::unavailable("the group has a member that is not a consumer"))
}

fn list<'a, T>(
    reader: &mut Reader<'a>,
    item: impl Fn(&mut Reader<'a>) -> Result<T, Malformed>,
) -> Result<Vec<T>, Malformed> {
    (0..reader.big(4)?).map(|_| item(reader)).collect()
}

fn text<'a>(reader: &mut Reader<'a>) -> Result<&'a str, Malformed> {
    str::from_utf8(reader.sized(2)?).map_err(|_| Malformed)
}

#[test]
fn a_count_that_a_member_only_claims_is_an_error() {
    let share = |count: u32| {
        Bytes::from([b"\0\0\0\0\0\x01\0\x01t", &count.to_be_bytes()[..], &[0, 0, 0, 7]].concat())
    };
    assert_eq!(partitions(&share(1), "t").unwrap(), [7]);
    assert!(partitions(&share(i32::MAX as u32), "t").is_err());
}
