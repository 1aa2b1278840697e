//! A real registry behind a front that is busy, or that sends its clients elsewhere.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use serde_json::json;

use super::login::{PASSWORD, auth, with_config};
use super::server::Registry;
use super::{pinned, pull, push};
use crate::http_sink::Server;
use crate::renewal::Relay;
use crate::serve::rig::{Worker, http_reply, http_server, serve};
use crate::support::{Scene, guest};

fn redirect(status: u16, address: &str, head: &str) -> (String, String) {
    let path = head.split(' ').nth(1).unwrap();
    (format!("{status} X\r\nlocation: http://{address}{path}"), String::new())
}

fn address(server: &Server) -> String {
    format!("127.0.0.1:{}", server.port)
}

#[test]
fn an_upload_is_redirected_to_a_real_registry_without_the_login() {
    let (scene, real) = (Scene::new(), Arc::new(OnceLock::<String>::new()));
    let known = real.clone();
    let storage = Server::replying(move |request| redirect(307, known.wait(), &request.head));
    let next = address(&storage);
    let front = Server::replying(move |request| match request.head.contains(&auth(PASSWORD)) {
        true => redirect(308, &next, &request.head),
        false => ("401 Unauthorized\r\nwww-authenticate: Basic realm=\"x\"".into(), String::new()),
    });
    let registry = Registry::start(&scene, &[("HTTP_HOST", &front.url())]);
    real.set(registry.address.clone()).unwrap();
    let config = json!({ "auths": { address(&front): { "auth": auth(PASSWORD) } } });
    with_config(&scene, &config, push(&scene, &format!("oci://{}/env:1", address(&front))))
        .exits(0);
    pull(&scene, &registry.reference("env:1")).run().exits(0);

    let requests = storage.requests();
    assert!(requests.iter().any(|one| one.head.starts_with("PUT /v2/env/blobs/uploads/")));
    assert!(requests.iter().all(|one| one.header("authorization").is_none()));
}

#[test]
fn a_real_registry_is_asked_again_after_a_passing_fault() {
    let scene = Scene::new();
    let registry = Registry::start(&scene, &[]);
    let (real, seen) = (registry.address.clone(), Mutex::new(HashSet::new()));
    let front = Server::replying(move |request| {
        let method = request.head.split(' ').next().unwrap().to_owned();
        let fault = match &*method {
            _ if request.head.starts_with("GET /v2/ ") => return ("200 OK".into(), String::new()),
            "GET" => "429 X\r\nretry-after: 2",
            "HEAD" => "429 X",
            "POST" => "503 X",
            _ => "",
        };
        match seen.lock().unwrap().insert(method) {
            true => (fault.into(), String::new()),
            false => redirect(307, &real, &request.head),
        }
    });
    let pin = pinned(push(&scene, &format!("oci://{}/env:1", address(&front))));

    let relay = Relay::to(None);
    let mut pulling = pull(&scene, &format!("oci://127.0.0.1:{}/env:1", relay.port)).spawn();
    pulling.wait_for_log("trying again");
    relay.switch(front.port);
    pulling.finish().exits(0).prints(pin.rsplit('@').next().unwrap());
    let mut reads = front.requests();
    reads.retain(|one| one.head.starts_with("GET /v2/env/manifests/"));
    assert!(reads[1].arrived - reads[0].arrived >= Duration::from_secs(2));
}

#[test]
fn a_refresh_token_follows_no_redirect_to_another_server() {
    let (scene, elsewhere) = (Scene::new(), Server::answering(|_, _| "200 OK".into()));
    let next = address(&elsewhere);
    let service = Server::replying(move |request| redirect(307, &next, &request.head));
    let challenge = format!("401 X\r\nwww-authenticate: Bearer realm=\"{}/token\"", service.url());
    let front = Server::answering(move |_, _| challenge.clone());
    let config = json!({ "auths": { address(&front): { "identitytoken": "r3fresh" } } });
    let outcome =
        with_config(&scene, &config, pull(&scene, &format!("oci://{}/a", address(&front))));
    outcome.exits(1).logs("token service answered 307");
    assert!(service.bodies()[0].contains("r3fresh"));
    assert!(elsewhere.requests().is_empty());
}

#[test]
fn a_worker_asks_a_package_server_again() {
    let (scene, component) = (Scene::new(), std::fs::read(guest("discard")).unwrap());
    let first = Mutex::new(Some(http_reply("429 X\r\nRetry-After: 1", b"")));
    let port = http_server(move |_| {
        first.lock().unwrap().take().unwrap_or_else(|| http_reply("200 OK", &component))
    });
    let url = format!("http://127.0.0.1:{port}/sink");
    let settings = json!({"additionalEnabledConnectorUrlPatterns": [url]});
    let worker = Worker::start(serve(&scene, settings));
    let parts = [("sinkConfig", &br#"{"inputs": ["t"]}"#[..]), ("url", url.as_bytes())];
    worker.form("", "POST", "sinks/public/default/out", &parts).is(204);
}
