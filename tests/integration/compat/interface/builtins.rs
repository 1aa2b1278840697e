//! Each built-in's names, and its settings with their types, choices and defaults.

use serde_json::{Value, json};

use crate::compat::facts::Facts;
use crate::compat::sample::{Sample, guard};
use crate::serve::rig::Worker;
use crate::support::Scene;

const TYPES: [&str; 6] = ["array", "boolean", "integer", "number", "object", "string"];

#[test]
fn built_ins_keep_their_settings_and_require_no_more() {
    guard("built-ins", |it| observe(it).save(it), |it| observe(it).assert_cover(it));
}

fn observe(sample: &Sample) -> Facts {
    let (scene, mut facts) = (Scene::new(), Facts::default());
    let worker = Worker::start(sample.host(&scene, &["serve", "--port", "0"]));
    let list = |path: String| -> Vec<Value> {
        serde_json::from_value(worker.call("", "GET", &path).is(200).json()).unwrap()
    };
    for kind in ["sink", "source"] {
        for builtin in list(format!("{kind}s/builtin{kind}s")) {
            let name = builtin[format!("{kind}Class")].as_str().unwrap();
            facts.add(name, format!("is the {kind} type {}", builtin["name"]));
            for setting in list(format!("{kind}s/builtin{kind}s/{name}/configdefinition")) {
                describe(&mut facts, name, &setting);
            }
        }
    }
    facts
}

fn describe(facts: &mut Facts, builtin: &str, setting: &Value) {
    let (path, attributes) = (setting["fieldName"].as_str().unwrap(), &setting["attributes"]);
    let subject = format!("{builtin} {path}");
    for value in admitted(setting["typeName"].as_str().unwrap()) {
        facts.add(&subject, format!("takes {value}"));
    }
    if attributes["defaultValue"] != "" {
        facts.add(&subject, format!("defaults to {}", attributes["defaultValue"]));
    }
    if attributes["sensitive"] == "true" {
        facts.add(&subject, "is sensitive");
    }
    if attributes["required"] == "true" {
        // It restricts whatever holds it. A name can have dots of its own.
        let parents = path.rmatch_indices(['.', '[']).map(|(at, _)| &path[..at]);
        let mut parents = parents.map(|parent| format!("{builtin} {parent}"));
        let holder = parents
            .find(|it| facts.about(it).any(|fact| fact == "takes object" || fact == "takes array"));
        facts.add(holder.as_deref().unwrap_or(builtin), format!("requires {path}"));
    }
}

/// Spelt out, so that a wider type only adds to them.
fn admitted(type_name: &str) -> Vec<String> {
    if let Some(choices) = type_name.strip_prefix("one of ") {
        return choices.split(", ").map(|choice| json!(choice).to_string()).collect();
    }
    let named = |name: &str| type_name == "any" || type_name.split(" or ").any(|own| own == name);
    let types =
        TYPES.into_iter().filter(|name| named(name) || *name == "integer" && named("number"));
    types.map(String::from).collect()
}
