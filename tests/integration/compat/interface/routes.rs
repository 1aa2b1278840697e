//! Each route of a release's API is called, and its answer keeps its status, type and fields.

use serde_json::{Value, json};

use super::troubled_worker;
use crate::compat::facts::Facts;
use crate::compat::sample::{Sample, guard};
use crate::serve::rig::{Answer, Worker, file_sink};
use crate::support::Scene;

const DESCRIPTION: &str = "/openapi.json";
const REFUSED: &str = "GET /admin/v3/sinks/public/default/absent";

#[test]
fn routes_still_answer_with_their_fields() {
    guard("routes", record, check);
}

fn record(sample: &Sample) {
    let scene = Scene::new();
    let worker = troubled_worker::start(sample, &scene);
    let (description, mut routes) = (worker.call("", "GET", DESCRIPTION).json(), Vec::new());
    for (path, methods) in description["paths"].as_object().unwrap() {
        let methods = methods.as_object().unwrap().keys();
        routes.extend(methods.map(|method| format!("{} {path}", method.to_uppercase())));
    }
    let facts = observe(&worker, routes.iter().map(String::as_str).chain([REFUSED]));
    for route in &routes {
        assert!(facts.about(route).any(|fact| fact.starts_with("answers 2")), "{route} failed");
    }
    facts.save(sample);
}

fn check(sample: &Sample) {
    let scene = Scene::new();
    let worker = troubled_worker::start(sample, &scene);
    observe(&worker, Facts::recorded(sample).subjects()).assert_cover(sample);
}

fn observe<'a>(worker: &Worker, routes: impl Iterator<Item = &'a str>) -> Facts {
    let mut facts = Facts::default();
    for (number, route) in routes.enumerate() {
        let answer = call(worker, route, number);
        facts.add(route, format!("answers {}", answer.status));
        let head = answer.head.to_lowercase();
        let Some((_, rest)) = head.split_once("content-type: ") else { continue };
        let media_type = rest.split([';', '\r']).next().unwrap();
        facts.add(route, format!("gives {media_type}"));
        if media_type == "application/json" && !route.ends_with(DESCRIPTION) {
            add_fields(&mut facts, route, "$", &answer.json());
        }
    }
    facts
}

/// A route that changes a connector gets one of its own, which `number` names.
fn call(worker: &Worker, route: &str, number: usize) -> Answer {
    let (method, template) = route.split_once(' ').unwrap();
    let kind = if template.starts_with("/admin/v3/sink") { "sink" } else { "source" };
    let name = match method {
        "GET" if template.contains("/builtin") => "file".into(),
        "GET" => troubled_worker::failing(kind),
        _ => format!("changed-{number}"),
    };
    let path = template.replace("{tenant}", "public").replace("{namespace}", "default");
    let path = path.replace("{name}", &name).replace("{instanceId}", "0");
    if method == "GET" || !template.contains("{name}") {
        return worker.call("", method, &path);
    }

    let submit = |method, path: &str, spec: Value| {
        let (part, spec) = (format!("{kind}Config"), spec.to_string());
        worker.form("", method, path, &[(&part, spec.as_bytes())])
    };
    let spec = match kind {
        "sink" => file_sink("unwritten", &format!("out/{name}")),
        _ => {
            json!({"sourceType": "data-generator", "topicName": "unread", "configs": {"count": 0}})
        }
    };
    if method == "POST" && template.ends_with("{name}") {
        return submit(method, &path, spec);
    }
    submit("POST", &format!("{kind}s/public/default/{name}"), spec).is(204);
    match method {
        "PUT" => submit(method, &path, json!({"resources": {"ram": 64 << 20}})),
        _ => worker.call("", method, &path),
    }
}

fn add_fields(facts: &mut Facts, route: &str, path: &str, value: &Value) {
    let kind = match value {
        Value::Null => return,
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(items) => {
            items.iter().for_each(|item| add_fields(facts, route, &format!("{path}[]"), item));
            "array"
        }
        Value::Object(fields) => {
            for (name, field) in fields {
                add_fields(facts, route, &format!("{path}.{name}"), field);
            }
            "object"
        }
    };
    facts.add(route, format!("has {path}: {kind}"));
}
