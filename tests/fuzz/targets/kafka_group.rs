//! SCRAM never ends well with a broker that lacks the password, nor gives it away. Whatever the
//! members of a group subscribe to, each partition goes to one of them.
#![no_main]
#![allow(dead_code, reason = "the modules are borrowed whole")]

#[path = "../../../connectors/kafka-source/src/assignment.rs"]
mod assignment;
mod server;
mod spoil;

use kafka_common::{Access, ClientProperties, Connection, name};
use kafka_protocol::messages::join_group_response::JoinGroupResponseMember;
use kafka_protocol::messages::metadata_response::{
    MetadataResponsePartition, MetadataResponseTopic,
};
use kafka_protocol::messages::{
    ApiKey, MetadataResponse, SaslAuthenticateResponse, SaslHandshakeResponse,
};
use kafka_protocol::protocol::Encodable;
use serde_json::json;
use server::{HOST, PASSWORD};
use spoil::spoil;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

const NONCE_BYTES: usize = 24;

#[derive(arbitrary::Arbitrary, Debug)]
enum Input<'a> {
    /// The challenge starts with the client's nonce.
    Login { challenge: &'a [u8], is_complete: bool, verdict: &'a [u8] },
    /// Each member has its damage to a subscription to `t`.
    Group { partitions: u8, members: Vec<Vec<(u16, u8)>>, assignment: &'a [u8] },
}

libfuzzer_sys::fuzz_target!(|input: Input<'_>| {
    let client = async |port| match &input {
        Input::Login { .. } => assert!(connect(port, "SASL_PLAINTEXT").await.is_none()),
        Input::Group { partitions, members, assignment } => {
            assign(connect(port, "PLAINTEXT").await.unwrap(), *partitions, members).await;
            let share = assignment::partitions(&assignment.to_vec().into(), "t");
            assert!(share.unwrap_or_default().len() * 4 <= assignment.len());
        }
    };
    server::talk(async |stream| broker(stream, &input).await, client);
});

async fn connect(port: u16, protocol: &str) -> Option<Connection> {
    let access = json!({
        "bootstrapServers": format!("{HOST}:{port}"), "topic": "t",
        "securityProtocol": protocol, "saslMechanism": "SCRAM-SHA-256",
        "saslJaasConfig": format!("username=u password='{PASSWORD}'"),
    });
    let access: Access = serde_json::from_value(access).unwrap();
    let properties: ClientProperties = serde_json::from_value(json!({"client.id": "c"})).unwrap();
    access.dialer(&properties).unwrap().connect_to_any().await.ok()
}

async fn assign(mut connection: Connection, partitions: u8, damage: &[Vec<(u16, u8)>]) {
    let member = |(number, damage): (usize, &[_])| {
        let mut metadata = assignment::subscription("t").unwrap().to_vec();
        spoil(&mut metadata, damage);
        JoinGroupResponseMember::default()
            .with_member_id(name(&number.to_string()))
            .with_metadata(metadata.into())
    };
    let with_ourselves = damage.iter().map(Vec::as_slice).chain([&[][..]]);
    let members: Vec<_> = with_ourselves.enumerate().map(member).collect();
    let Ok(shares) = assignment::assign(&mut connection, &members).await else {
        return assert!(damage.iter().any(|damage| !damage.is_empty()));
    };
    let given = shares.iter().map(|share| assignment::partitions(&share.assignment, "t").unwrap());
    let mut given: Vec<_> = given.flatten().collect();
    given.sort();
    assert!(given.into_iter().eq(0..i32::from(partitions.max(1))));
}

async fn broker(mut stream: TcpStream, input: &Input<'_>) {
    while let Ok(length) = stream.read_u32().await {
        let mut request = vec![0; length as usize];
        stream.read_exact(&mut request).await.unwrap();
        assert!(!server::holds_password(&request));
        let answer = answer(&request, input);
        let frame = [&(answer.len() as u32).to_be_bytes()[..], &answer].concat();
        stream.write_all(&frame).await.unwrap();
    }
}

fn answer(request: &[u8], input: &Input<'_>) -> Vec<u8> {
    let mut answer = request[4..8].to_vec();
    let encoded = match *input {
        Input::Login { .. } if request[1] == ApiKey::SaslHandshake as u8 => {
            SaslHandshakeResponse::default().encode(&mut answer, 1)
        }
        Input::Login { challenge, is_complete, verdict } => {
            let nonce = &request[request.len() - NONCE_BYTES..];
            let rest: &[u8] = if is_complete { b",s=c2FsdA==,i=4096" } else { b"" };
            let said = match memchr::memmem::find(request, b"n,,n=u") {
                Some(_) => [b"r=", nonce, challenge, rest].concat(),
                None => verdict.into(),
            };
            SaslAuthenticateResponse::default().with_auth_bytes(said.into()).encode(&mut answer, 1)
        }
        Input::Group { partitions, .. } => {
            let partition = |at| MetadataResponsePartition::default().with_partition_index(at);
            let topic = MetadataResponseTopic::default()
                .with_partitions((0..partitions.into()).map(partition).collect());
            // This version's header ends in a count of tagged fields.
            answer.push(0);
            MetadataResponse::default().with_topics(vec![topic]).encode(&mut answer, 10)
        }
    };
    encoded.unwrap();
    answer
}
