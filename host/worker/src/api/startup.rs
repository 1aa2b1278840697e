//! What is answered while the worker opens its storage, which waits for as long as the broker is down.

use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use tokio::sync::watch;
use tower_service::Service;

use crate::refusal::Refusal;

/// An ordinary start ends within this, and so turns no request away.
const START_WAIT: Duration = Duration::from_secs(3);

/// The worker's routes, once it has started.
pub type Started = watch::Receiver<Option<Router>>;

pub async fn answer(State(mut started): State<Started>, request: Request) -> Response {
    let is_health = request.uri().path() == "/health";
    if !is_health && request.uri().path() != "/ready" {
        let _ = tokio::time::timeout(START_WAIT, started.wait_for(Option::is_some)).await;
    }
    let routes = started.borrow().clone();
    match routes {
        Some(mut routes) => routes.call(request).await.into_response(),
        None if is_health => "ok\n".into_response(),
        None => {
            Refusal::unavailable("the worker is starting, and waits for its broker or its state")
                .into_response()
        }
    }
}
