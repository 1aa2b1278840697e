//! Gives each row of `routes` its handler. A handler is added in one place, which puts the gate first.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::middleware::{from_fn_with_state, map_request, map_response};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, any, any_service, on};

use super::gate::{self, Gate};
use super::routes::{Operation, ROUTES, Route};
use super::startup::{self, Started};
use super::tenant_locks::TenantLocks;
use super::{changes, openapi, page, path, queries};
use crate::refusal::Refusal;
use crate::worker::Worker;

/// What the listeners serve. It passes each request on to [`router`], once there is one.
pub fn outer_router(started: Started) -> Router {
    // A router's own layers run only after it has matched.
    Router::new()
        .fallback(startup::answer)
        .with_state(started)
        .layer(map_request(path::normalize))
        .layer(map_response(with_security_headers))
}

pub fn router(worker: &Arc<Worker>, gate: Arc<Gate>) -> Router {
    let api = Api { worker: worker.clone(), gate, tenant_locks: Arc::default() };
    // The path of a built-in's settings also fits a connector, whose routes take its other methods.
    let (settings, others) =
        ROUTES.iter().partition(|route| matches!(route.operation, Operation::BuiltinSettings(_)));
    let others = api.add(Router::new().fallback(no_route), others, &any(other_method));
    api.add(others.clone(), settings, &any_service(others))
}

struct Api {
    worker: Arc<Worker>,
    gate: Arc<Gate>,
    tenant_locks: Arc<TenantLocks>,
}

impl Api {
    /// `otherwise` answers the methods that a path has no route for.
    fn add(&self, router: Router, routes: Vec<&Route>, otherwise: &MethodRouter) -> Router {
        let mut paths = BTreeMap::<&str, MethodRouter>::new();
        for route in routes {
            let Ok(method) = route.method.clone().try_into() else { continue };
            let gate = from_fn_with_state((self.gate.clone(), route.operation), gate::guard);
            let guarded = self.handler(method, route.operation).route_layer(gate);
            // Left alone, a route for GET would answer HEAD too.
            let methods =
                paths.entry(&route.path).or_insert_with(|| otherwise.clone().head(other_method));
            *methods = std::mem::take(methods).merge(guarded);
        }
        paths.into_iter().fold(router, |router, (path, methods)| router.route(path, methods))
    }

    fn handler(&self, method: MethodFilter, operation: Operation) -> MethodRouter {
        let handler = match operation {
            Operation::Health => on(method, queries::health),
            Operation::Ready => on(method, queries::ready),
            Operation::Metrics => on(method, queries::metrics),
            Operation::OpenApi => on(method, openapi::description),
            Operation::Page => on(method, page::render),
            Operation::Builtins(kind) => on(method, move |worker| queries::builtins(kind, worker)),
            Operation::BuiltinSettings(kind) => {
                on(method, move |worker, call| queries::builtin_settings(kind, worker, call))
            }
            // Built-ins are part of the executable, so there is never anything new to find.
            Operation::Reload => on(method, StatusCode::NO_CONTENT),
            Operation::List(kind) => {
                on(method, move |worker, call| queries::list(kind, worker, call))
            }
            Operation::Get(kind) => {
                on(method, move |worker, call| queries::get(kind, worker, call))
            }
            Operation::Status(kind) => {
                on(method, move |worker, call| queries::status(kind, worker, call))
            }
            Operation::Change(kind, action) => {
                let locks = self.tenant_locks.clone();
                on(method, move |worker, call, request| {
                    changes::change(kind, action, locks, worker, call, request)
                })
            }
        };
        handler.with_state(self.worker.clone())
    }
}

async fn no_route() -> Refusal {
    Refusal::missing("there is no such route; /openapi.json lists them")
}

async fn other_method() -> Refusal {
    Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes another method")
}

async fn with_security_headers(response: Response) -> impl IntoResponse {
    let policy = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";
    let headers = [
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, response)
}
