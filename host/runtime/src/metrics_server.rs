//! `/metrics` and `/health`.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::metrics::{Exporter, MINUTE, describe_stall};

const MAX_CONNECTIONS: usize = 32;
const CONNECTION_TIME: Duration = Duration::from_secs(10);

pub async fn serve(listener: TcpListener, exporter: Arc<Exporter>) {
    let mut connections = JoinSet::new();
    let mut minutes = tokio::time::interval_at(tokio::time::Instant::now() + MINUTE, MINUTE);
    loop {
        tokio::select! {
            _ = minutes.tick() => exporter.start_minute(),
            Some(_) = connections.join_next() => {}
            Ok((stream, _)) = listener.accept(), if connections.len() < MAX_CONNECTIONS => {
                let exporter = exporter.clone();
                let service = service_fn(move |request| {
                    let response = answer(request.uri().path(), &exporter);
                    std::future::ready(Ok::<_, Infallible>(response))
                });
                let mut http = http1::Builder::new();
                let connection = http.keep_alive(false).serve_connection(TokioIo::new(stream), service);
                connections.spawn(tokio::time::timeout(CONNECTION_TIME, connection));
            }
        }
    }
}

fn answer(path: &str, exporter: &Exporter) -> Response<String> {
    let stalls = || exporter.stalled().map(|one| describe_stall(one) + "\n").collect();
    let (status, body) = match path {
        // Pulsar's instances answer on any path.
        "/" | "/metrics" | "/metrics/" => (StatusCode::OK, exporter.render()),
        "/health" => match stalls() {
            stalls if String::is_empty(&stalls) => (StatusCode::OK, "ok\n".into()),
            stalls => (StatusCode::SERVICE_UNAVAILABLE, stalls),
        },
        _ => (StatusCode::NOT_FOUND, "try /metrics or /health\n".into()),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let text = HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8");
    response.headers_mut().insert(CONTENT_TYPE, text);
    response
}
