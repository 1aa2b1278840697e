//! The OpenAPI description, made from the routes so that it cannot miss one.

use axum::Json;
use penstock_spec::Kind;
use serde_json::{Value, json};

use super::routes::{Action, Need, Operation, ROUTES, Route};

/// All of the description but its paths.
const TEMPLATE: &str = include_str!("openapi.json");

pub async fn description() -> Json<Value> {
    let mut description: Value = serde_json::from_str(TEMPLATE).unwrap_or_default();
    description["info"]["version"] = env!("CARGO_PKG_VERSION").into();
    for route in ROUTES.iter() {
        description["paths"][&route.path][route.method.as_str().to_lowercase()] = operation(route);
    }
    Json(description)
}

fn schema(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

fn parameter_name(segment: &str) -> Option<&str> {
    segment.strip_prefix('{')?.strip_suffix('}')
}

fn operation(route: &Route) -> Value {
    let parameter = |name| {
        let kind = if name == "instanceId" { "integer" } else { "string" };
        json!({"name": name, "in": "path", "required": true, "schema": {"type": kind}})
    };
    let need = route.operation.need();
    let mut operation = json!({
        "summary": route.summary,
        "description": match need {
            Need::Nothing => "Open to all.".into(),
            Need::AnyRole => "For any role.".into(),
            Need::Superuser => "For superusers.".into(),
            Need::Namespace(kind) => format!("For superusers, the tenant's admins, and roles with `{kind}s` in the namespace."),
        },
        "parameters": route.path.split('/').filter_map(parameter_name).map(parameter).collect::<Value>(),
        "responses": success(route),
    });
    operation["responses"]["default"] = json!({"$ref": "#/components/responses/Refusal"});
    if need == Need::Nothing {
        operation["security"] = json!([]);
    }
    if let Operation::Change(kind, Action::Create | Action::Update) = route.operation {
        operation["requestBody"] = form(kind);
    }
    operation
}

fn success(route: &Route) -> Value {
    let list = |items| json!({"type": "array", "items": items});
    let (media_type, body) = match route.operation {
        Operation::Reload | Operation::Change(..) => {
            return json!({"204": {"description": "It is stored"}});
        }
        Operation::Health | Operation::Ready | Operation::Metrics => {
            ("text/plain", json!({"type": "string"}))
        }
        Operation::Page => ("text/html", json!({"type": "string"})),
        Operation::OpenApi => ("application/json", json!({"type": "object"})),
        Operation::Builtins(_) => ("application/json", list(schema("Builtin"))),
        Operation::BuiltinSettings(_) => ("application/json", list(schema("Setting"))),
        Operation::List(_) => ("application/json", list(json!({"type": "string"}))),
        Operation::Get(_) => ("application/json", schema("Config")),
        Operation::Status(_) if route.path.contains("{instanceId}") => {
            ("application/json", schema("InstanceStatus"))
        }
        Operation::Status(_) => ("application/json", schema("Status")),
    };
    json!({"200": {"description": "OK", "content": {media_type: {"schema": body}}}})
}

fn form(kind: Kind) -> Value {
    let parts = json!({
        format!("{kind}Config"): schema("Config"),
        "data": {"type": "string", "contentMediaType": "application/wasm"},
        "url": {"type": "string", "description": "In place of `data`. It must match the operator's list."},
        "updateOptions": schema("UpdateOptions"),
    });
    json!({"required": true, "content": {"multipart/form-data": {"schema": {"type": "object", "properties": parts}}}})
}
