//! Every route, and what a caller needs for it. The router and the OpenAPI description both read this.

use std::sync::LazyLock;

use axum::http::Method;
use penstock_spec::Kind;

pub struct Route {
    pub method: Method,
    pub path: String,
    pub operation: Operation,
    pub summary: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Health,
    Ready,
    Metrics,
    OpenApi,
    Page,
    Builtins(Kind),
    BuiltinSettings(Kind),
    Reload,
    List(Kind),
    Get(Kind),
    Status(Kind),
    Change(Kind, Action),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Create,
    Update,
    Delete,
    Start,
    Stop,
    Restart,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Nothing,
    AnyRole,
    Superuser,
    /// `sinks` or `sources`, in the namespace that the path names.
    Namespace(Kind),
}

impl Operation {
    pub fn need(self) -> Need {
        match self {
            Self::Health | Self::Ready => Need::Nothing,
            Self::OpenApi | Self::Page | Self::Builtins(_) | Self::BuiltinSettings(_) => {
                Need::AnyRole
            }
            Self::Metrics | Self::Reload => Need::Superuser,
            Self::List(kind) | Self::Get(kind) | Self::Status(kind) | Self::Change(kind, _) => {
                Need::Namespace(kind)
            }
        }
    }
}

impl Action {
    pub fn name(self) -> &'static str {
        match self {
            Self::Create => "create",
            Self::Update => "update",
            Self::Delete => "delete",
            Self::Start => "start",
            Self::Stop => "stop",
            Self::Restart => "restart",
        }
    }
}

pub static ROUTES: LazyLock<Vec<Route>> = LazyLock::new(|| {
    let mut routes = Vec::from(
        [
            ("/", Operation::Page, "The status page, with the connectors that the caller may see"),
            ("/health", Operation::Health, "Answers while the worker runs"),
            ("/ready", Operation::Ready, "503 while the worker starts, stops, or has no broker"),
            ("/metrics", Operation::Metrics, "Prometheus metrics of the instances on this worker"),
            ("/openapi.json", Operation::OpenApi, "This description"),
        ]
        .map(|(path, operation, summary)| Route {
            method: Method::GET,
            path: path.into(),
            operation,
            summary: summary.into(),
        }),
    );
    for kind in [Kind::Sink, Kind::Source] {
        // Pulsar's own client calls the singular.
        for base in [format!("/admin/v3/{kind}s"), format!("/admin/v3/{kind}")] {
            add_connector_routes(&mut routes, kind, &base);
        }
    }
    routes
});

fn add_connector_routes(routes: &mut Vec<Route>, kind: Kind, base: &str) {
    use Operation::{BuiltinSettings, Builtins, Change, Get, List, Reload, Status};
    const ONE: &str = "/{tenant}/{namespace}/{name}";
    let mut add = |method, path: &str, operation, summary: &str| {
        let summary = summary.replace("KIND", &kind.to_string());
        routes.push(Route { method, path: format!("{base}{path}"), operation, summary });
    };
    let reload = if kind == Kind::Sink { "/reloadBuiltInSinks" } else { "/reloadBuiltInSources" };
    add(Method::GET, &format!("/builtin{kind}s"), Builtins(kind), "List the built-in KINDs");
    let settings = format!("/builtin{kind}s/{{name}}/configdefinition");
    add(Method::GET, &settings, BuiltinSettings(kind), "List a built-in KIND's settings");
    add(Method::POST, reload, Reload, "Does nothing: the built-in KINDs are fixed");
    add(Method::GET, "/{tenant}/{namespace}", List(kind), "List the names of a namespace's KINDs");
    add(Method::GET, ONE, Get(kind), "Show a KIND's config, with its credentials masked");
    add(Method::POST, ONE, Change(kind, Action::Create), "Create a KIND");
    add(Method::PUT, ONE, Change(kind, Action::Update), "Change the keys that the config names");
    add(Method::DELETE, ONE, Change(kind, Action::Delete), "Delete a KIND and its checkpoints");
    for (path, whom) in
        [(ONE.into(), "every instance"), (format!("{ONE}/{{instanceId}}"), "one instance")]
    {
        add(
            Method::GET,
            &format!("{path}/status"),
            Status(kind),
            &format!("Show the status of {whom}"),
        );
        for (action, verb) in
            [(Action::Start, "Start"), (Action::Stop, "Stop"), (Action::Restart, "Restart")]
        {
            add(
                Method::POST,
                &format!("{path}/{}", action.name()),
                Change(kind, action),
                &format!("{verb} {whom}"),
            );
        }
    }
}
