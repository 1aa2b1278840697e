//! What a lone real broker never does, from a mock: redirects, a proxy and a queued producer.

use std::sync::Mutex;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;

use super::*;
use crate::client::ClientOptions;
use crate::net::Attachment;
use crate::wire::frame::{self, Frame};

type Script = fn(&pb::BaseCommand, &str) -> Vec<Frame>;
type Commands = Arc<Mutex<Vec<pb::BaseCommand>>>;

/// Its URL, and the commands that it gets. `script` is given a command and `peer`, else its own URL.
async fn mock(peer: Option<&str>, script: Script) -> (String, Commands) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("pulsar://{}", listener.local_addr().unwrap());
    let (peer, received) = (peer.unwrap_or(&url).to_owned(), Commands::default());
    let log = received.clone();
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            let (peer, log) = (peer.clone(), log.clone());
            tokio::spawn(async move {
                while let Ok((command, _)) = frame::read(&mut stream, 1 << 20).await {
                    let replies = match command.connect {
                        Some(_) => vec![command!(Connected, connected: Default::default())],
                        None => script(&command, &peer),
                    };
                    log.lock().unwrap().push(*command);
                    stream.write_all(&replies.concat()).await.unwrap();
                }
            });
        }
    });
    (url, received)
}

fn client(url: &str) -> Client {
    let options = ClientOptions {
        web_service: None,
        url: url.parse().unwrap(),
        tls: Default::default(),
        authentication: Default::default(),
        key_hash: Default::default(),
        discovery_interval: Duration::from_secs(10),
    };
    Client::new(options).unwrap()
}

fn answer_lookup(
    command: &pb::BaseCommand,
    url: &str,
    kind: LookupType,
    proxied: bool,
) -> Vec<Frame> {
    let reply = command.lookup_topic.iter().map(|lookup| {
        command!(LookupResponse, lookup_topic_response: pb::CommandLookupTopicResponse {
            request_id: lookup.request_id,
            response: Some(kind.into()),
            broker_service_url: Some(url.into()),
            authoritative: Some(true),
            proxy_through_service_url: Some(proxied),
            ..Default::default()
        })
    });
    reply.collect()
}

#[tokio::test]
async fn a_lookup_follows_a_redirect_and_passes_on_its_authority() {
    let (owner, received) =
        mock(None, |command, own| answer_lookup(command, own, LookupType::Connect, false)).await;
    let (first, _) =
        mock(Some(&owner), |command, to| answer_lookup(command, to, LookupType::Redirect, false))
            .await;
    let client = client(&first);
    client.connect_to_owner("t", &client.pool).await.unwrap();
    assert!(received.lock().unwrap()[1].lookup_topic.as_ref().unwrap().authoritative());
}

#[tokio::test]
async fn endless_redirects_are_given_up_on() {
    let (url, _) =
        mock(None, |command, own| answer_lookup(command, own, LookupType::Redirect, false)).await;
    let client = client(&url);
    let fault = client.connect_to_owner("t", &client.pool).await.err().unwrap();
    assert!(fault.message.contains("redirected 20 times"));
}

#[tokio::test]
async fn a_proxy_is_told_which_broker_is_meant() {
    let (hidden, received_directly) = mock(None, |_, _| Vec::new()).await;
    let (proxy, received) =
        mock(Some(&hidden), |command, to| answer_lookup(command, to, LookupType::Connect, true))
            .await;
    let client = client(&proxy);
    client.connect_to_owner("t", &client.pool).await.unwrap();
    let connect = received.lock().unwrap().pop().unwrap().connect.unwrap();
    assert_eq!(format!("pulsar://{}", connect.proxy_to_broker_url()), hidden);
    assert!(received_directly.lock().unwrap().is_empty());
}

#[tokio::test]
async fn a_queued_producer_waits_until_it_is_ready() {
    let (url, _) = mock(None, |command, _| {
        let Some(producer) = &command.producer else { return Vec::new() };
        let success = |ready, topic_epoch| {
            command!(ProducerSuccess, producer_success: pb::CommandProducerSuccess {
                request_id: producer.request_id, producer_ready: Some(ready), topic_epoch, ..Default::default()
            })
        };
        vec![success(false, None), success(true, Some(7))]
    })
    .await;
    let client = client(&url);
    let (connection, _) = client.any_broker().await.unwrap();
    let (_, success) = Attachment::producer(connection, Default::default()).await.unwrap();
    assert_eq!(success.topic_epoch, Some(7));
}

#[tokio::test]
async fn a_reply_that_does_not_fit_is_named_and_not_asked_for_again() {
    let (url, received) = mock(None, |command, _| {
        let request_id = command.partition_metadata.as_ref().unwrap().request_id;
        vec![command!(Success, success: pb::CommandSuccess { request_id, schema: None })]
    })
    .await;
    let client = client(&url);
    let outcome = client.retrying("ask".into(), || client.partition_count("t", IfMissing::Fail));
    assert!(outcome.await.unwrap_err().to_string().contains("the reply SUCCESS does not fit"));
    assert_eq!(received.lock().unwrap().len(), 2);
}
