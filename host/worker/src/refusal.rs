//! Why a request was not carried out.

use std::fmt::Display;

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use penstock_bus::BusError;
use serde_json::json;

const MAX_REASON_BYTES: usize = 8192;

#[derive(Debug)]
pub struct Refusal {
    pub status: StatusCode,
    pub reason: String,
}

impl Refusal {
    pub fn new(status: StatusCode, reason: impl Display) -> Self {
        Self { status, reason: format!("{reason:#}") }
    }

    pub fn invalid(reason: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    /// Pulsar's clients expect 401 for a lack of permission too.
    pub fn denied(reason: impl Display) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, reason)
    }

    pub fn missing(reason: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, reason)
    }

    pub fn unavailable(reason: impl Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }

    /// The cause goes to the log alone, because it names the worker's own files and servers.
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!("{cause:#}");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "the worker failed; its log has the cause")
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let Self { status, reason } = self;
        let reason = &reason[..reason.floor_char_boundary(MAX_REASON_BYTES)];
        let challenge =
            (status == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (status, challenge, Json(json!({"reason": reason}))).into_response()
    }
}

impl From<BusError> for Refusal {
    fn from(error: BusError) -> Self {
        match error {
            BusError::Misconfigured(cause) => Self::invalid(cause),
            other => Self::internal(other),
        }
    }
}
