//! Every route, against every kind of caller.

use std::collections::BTreeSet;

use serde_json::json;

use super::rig::{ROOT, Worker, file_sink, serve, with_tokens};
use crate::support::Scene;

/// From nobody up. Each may do all that those before it may.
const CALLERS: [&str; 6] =
    ["", "other-admin", "other-kind", "namespace-role", "tenant-admin", ROOT];
const ANYONE: usize = 0;
const ANY_ROLE: usize = 1;
const NAMESPACE: usize = 3;
const SUPERUSER: usize = 5;

/// A route, the first caller that it admits, and what it answers those.
type Row = (&'static str, &'static str, usize, u16);

const WORKER_ROUTES: &[Row] = &[
    ("GET", "/health", ANYONE, 200),
    ("GET", "/ready", ANYONE, 200),
    ("GET", "/", ANY_ROLE, 200),
    ("GET", "/openapi.json", ANY_ROLE, 200),
    ("GET", "/metrics", SUPERUSER, 200),
];

/// Below `/admin/v3/sinks`, `/sink`, `/sources` and `/source`.
const CONNECTOR_ROUTES: &[Row] = &[
    ("GET", "/builtinsinks", ANY_ROLE, 200),
    ("GET", "/builtinsinks/{name}/configdefinition", ANY_ROLE, 200),
    ("POST", "/reloadBuiltInSinks", SUPERUSER, 204),
    ("POST", "/{tenant}/{namespace}/{name}", NAMESPACE, 204),
    ("PUT", "/{tenant}/{namespace}/{name}", NAMESPACE, 204),
    ("GET", "/{tenant}/{namespace}", NAMESPACE, 200),
    ("GET", "/{tenant}/{namespace}/{name}", NAMESPACE, 200),
    ("GET", "/{tenant}/{namespace}/{name}/status", NAMESPACE, 200),
    ("GET", "/{tenant}/{namespace}/{name}/{instanceId}/status", NAMESPACE, 200),
    ("POST", "/{tenant}/{namespace}/{name}/stop", NAMESPACE, 204),
    ("POST", "/{tenant}/{namespace}/{name}/start", NAMESPACE, 204),
    ("POST", "/{tenant}/{namespace}/{name}/restart", NAMESPACE, 204),
    ("POST", "/{tenant}/{namespace}/{name}/{instanceId}/stop", NAMESPACE, 204),
    ("POST", "/{tenant}/{namespace}/{name}/{instanceId}/start", NAMESPACE, 204),
    ("POST", "/{tenant}/{namespace}/{name}/{instanceId}/restart", NAMESPACE, 204),
    ("DELETE", "/{tenant}/{namespace}/{name}", NAMESPACE, 204),
];

#[test]
fn every_route_admits_only_those_that_it_should() {
    let scene = Scene::new();
    scene.write("data/keep", "");
    let roles = |own, other| json!({"namespace-role": [own, "produce", "consume"], "other-kind": [other, "produce", "consume"]});
    let namespaces =
        json!({"sink": roles("sinks", "sources"), "source": roles("sources", "sinks")});
    let tenants = json!({
        "acme": {"adminRoles": ["tenant-admin"], "namespaces": namespaces, "allow": {"write": ["data"]}},
        "other": {"adminRoles": ["other-admin"]},
    });
    let worker = Worker::start(serve(&scene, with_tokens(json!({"tenants": tenants}))));

    let mut rows: Vec<_> = WORKER_ROUTES
        .iter()
        .map(|&(method, path, first, status)| (method, path.to_owned(), "", first, status))
        .collect();
    for (base, kind, title) in [
        ("sinks", "sink", "Sink"),
        ("sink", "sink", "Sink"),
        ("sources", "source", "Source"),
        ("source", "source", "Source"),
    ] {
        rows.extend(CONNECTOR_ROUTES.iter().map(|&(method, path, first, status)| {
            (
                method,
                format!("/admin/v3/{base}{}", path.replace("sink", kind).replace("Sink", title)),
                kind,
                first,
                status,
            )
        }));
    }

    // The description is made from the table that requests are routed by.
    let description = worker.call(ROOT, "GET", "/openapi.json").is(200).json();
    let served: BTreeSet<_> = (description["paths"].as_object().unwrap().iter())
        .flat_map(|(path, methods)| {
            methods
                .as_object()
                .unwrap()
                .keys()
                .map(move |method| (method.to_uppercase(), path.clone()))
        })
        .collect();
    let tested: BTreeSet<_> =
        rows.iter().map(|(method, path, ..)| (method.to_string(), path.clone())).collect();
    assert_eq!(served, tested, "each route needs a row here");

    for (rank, caller) in CALLERS.into_iter().enumerate() {
        for (method, route, kind, first, status) in &rows {
            let name = if route.contains("builtin") { "file" } else { "one" };
            let path = (route.replace("{tenant}", "acme").replace("{namespace}", kind))
                .replace("{name}", name)
                .replace("{instanceId}", "0");
            let topic = format!("acme/{kind}/{method}");
            let config = match *kind {
                "sink" => file_sink(&topic, "data/out"),
                _ => json!({"archive": "builtin://data-generator", "topicName": topic}),
            };
            let (part, config) = (format!("{kind}Config"), config.to_string());
            let answer = worker.form(caller, method, &path, &[(&part, config.as_bytes())]);
            let expected = if rank >= *first { *status } else { 401 };
            assert_eq!(answer.status, expected, "{method} {path} as {caller:?}: {}", answer.body);
        }
    }

    let audit = scene.read("penstock-state/audit.jsonl");
    for line in [
        r#""event":"change","connector":"acme/sink/one","action":"create","role":"tenant-admin","outcome":"ok""#,
        r#""action":"stop","role":"namespace-role","instance":0,"outcome":"ok""#,
        r#""action":"delete","role":"other-admin","outcome":"denied""#,
    ] {
        assert!(audit.contains(line), "{line} is not in:\n{audit}");
    }
}

#[test]
fn without_authentication_it_stays_on_loopback_and_away_from_web_pages() {
    let scene = Scene::new();
    let refused = scene.host(&["serve", "--address", "0.0.0.0", "--port", "0"]).run();
    refused.exits(2).logs("every caller is a superuser").logs("--allow-unauthenticated-access");

    let worker = Worker::start(scene.host(&["serve", "--port", "0"]));
    assert!(worker.process.log().contains("serving at http://127.0.0.1:"));
    let list = "/admin/v3/sinks/public/default";
    worker.send("GET", list, "Host: localhost:1\r\n", b"").is(200);
    worker.send("GET", list, "Host: rebound.example:1\r\n", b"").is(403);
    worker.send("DELETE", &format!("{list}/x"), "Origin: https://page.example\r\n", b"").is(403);
    worker.send("DELETE", &format!("{list}/x"), "", b"").is(404);
    worker.send("GET", &format!("{list}/..%2F..%2Fx"), "", b"").is(400).says("`name` must be");
    worker.send("PATCH", list, "", b"").is(405);
}

#[test]
fn a_request_is_routed_then_authenticated_and_only_then_are_its_names_checked() {
    let scene = Scene::new();
    let worker = Worker::start(serve(&scene, with_tokens(json!({}))));
    // With each, the status for nobody, and the status and words for a superuser.
    for (method, path, anonymous, status, words) in [
        ("GET", "/nowhere", 404, 404, "no such route"),
        ("GET", "//health", 404, 404, "no such route"),
        ("GET", "/%68ealth", 404, 404, "no such route"),
        ("GET", "/health//?a=b/c", 200, 200, "ok"),
        ("GET", "///", 401, 200, "Connectors"),
        ("HEAD", "/health", 405, 405, ""),
        ("HEAD", "sinks/builtinsinks/file/configdefinition", 405, 405, ""),
        ("OPTIONS", "sinks/a/b", 405, 405, "another method"),
        ("BREW", "sinks/a/b/%FF", 405, 405, "another method"),
        ("GET", "sinks/a/b/", 401, 200, "[]"),
        ("GET", "sinks/%61/b/c%2Ed", 401, 404, "a/b/c.d does not exist"),
        ("GET", "sinks/a/b/%2561", 401, 400, "`name` must be"),
        ("GET", "sinks//b", 401, 400, "`tenant` must be"),
        ("GET", "sinks/a/%FF/c", 401, 400, "`namespace` must be"),
        ("GET", "sinks/%20/%FF/c", 401, 400, "`tenant` must be"),
        ("GET", "sinks/a/b/c/%FF/status", 401, 400, "a whole number"),
        ("GET", "sinks/a/b/c/status/status", 401, 400, "a whole number"),
        // A route's own words are names like any other.
        ("GET", "sinks/builtinsinks/b", 401, 200, "[]"),
        ("GET", "sinks/builtinsinks/b/configdefinition", 401, 404, "no built-in sink `b`"),
        ("DELETE", "sinks/builtinsinks/b/configdefinition", 401, 404, "b/configdefinition does"),
    ] {
        for (role, status, words) in [("", anonymous, ""), (ROOT, status, words)] {
            let answer = worker.call(role, method, path);
            let head = answer.head.to_lowercase();
            let case = format!("{method} {path} as {role:?}:\n{head}\n{}", answer.body);
            assert!(answer.status == status && answer.body.contains(words), "{case}");
            for header in ["content-security-policy: ", "nosniff", "cache-control: no-store"] {
                assert_eq!(head.matches(header).count(), 1, "{case}");
            }
            let challenges = head.matches("www-authenticate: ").count();
            assert_eq!(challenges, usize::from(status == 401), "{case}");
        }
    }
}

#[test]
fn a_client_that_is_refused_while_it_uploads_gets_the_reason() {
    let scene = Scene::new();
    let worker = Worker::start(serve(&scene, with_tokens(json!({}))));
    let upload = vec![0; 16 << 20];
    let answer = worker.form("", "POST", "sinks/a/b/c", &[("data", &upload)]);
    answer.is(401).says("authentication is required");
}
