//! The one place where a request is authenticated and authorized.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Path, Request, State};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::call::{Call, Parameters};
use super::routes::{Need, Operation};
use super::throttle::Throttle;
use crate::access::Caller;
use crate::login::{Credentials, Logins};
use crate::refusal::Refusal;
use crate::worker::Worker;

/// A browser asks its user for a login only under this scheme.
const BROWSER_CHALLENGE: &str = r#"Basic realm="user: token, password: your token""#;

/// Of a client certificate that the handshake verified.
#[derive(Clone)]
pub struct CommonName(pub String);

pub struct Gate {
    worker: Arc<Worker>,
    logins: Logins,
    throttle: Throttle,
}

/// The middleware in front of every handler.
pub async fn guard(
    State((gate, operation)): State<(Arc<Gate>, Operation)>,
    Path(parameters): Path<Parameters>,
    request: Request,
    handler: Next,
) -> Response {
    let (mut head, body) = request.into_parts();
    match gate.check(operation, &parameters, &head).await {
        Ok(call) => {
            head.extensions.insert(call);
            handler.run(Request::from_parts(head, body)).await
        }
        Err(refusal)
            if operation == Operation::Page && refusal.status == StatusCode::UNAUTHORIZED =>
        {
            ([(header::WWW_AUTHENTICATE, BROWSER_CHALLENGE)], refusal).into_response()
        }
        Err(refusal) => refusal.into_response(),
    }
}

impl Gate {
    pub fn new(worker: Arc<Worker>, logins: Logins) -> Self {
        Self { worker, logins, throttle: Throttle::default() }
    }

    async fn check(
        &self,
        operation: Operation,
        parameters: &Parameters,
        head: &Parts,
    ) -> Result<Call, Refusal> {
        let settings = &self.worker.settings();
        let header = |name| head.headers.get(name).and_then(|value| value.to_str().ok());
        // A browser lends any page its saved login, its certificate and its place on the network.
        if head.method != Method::GET && head.headers.contains_key("origin") {
            return Err(Refusal::new(StatusCode::FORBIDDEN, "a web page may not make changes"));
        }
        // A page could point a name of its own at this machine, and then read the answers.
        if !settings.authenticates()
            && !settings.allow_unauthenticated_access
            && !header("host").is_none_or(is_local)
        {
            let reason =
                "without authentication the worker answers only to localhost or an IP address";
            return Err(Refusal::new(StatusCode::FORBIDDEN, reason));
        }

        let need = match operation {
            Operation::Metrics if !settings.authenticate_metrics_endpoint => Need::Nothing,
            operation => operation.need(),
        };
        let caller = match need {
            // A role that nothing grants anything to.
            Need::Nothing => Caller(Some(String::new())),
            _ => {
                let common_name = head.extensions.get().map(|CommonName(name)| name.as_str());
                self.logins
                    .identify(Credentials { authorization: header("authorization"), common_name })
                    .await?
            }
        };
        // A probe must not fail because strangers call the same route.
        if !matches!(need, Need::Nothing) {
            self.throttle.admit(&caller, settings.max_requests_per_second)?;
        }
        let call = Call::new(caller, parameters)?;
        let verdict = match need {
            Need::Nothing | Need::AnyRole => Ok(()),
            Need::Superuser if call.caller.is_superuser(settings) => Ok(()),
            Need::Superuser => Err("this needs one of the worker's `superUserRoles`".into()),
            Need::Namespace(kind) => {
                call.caller.require(settings, kind.into(), &call.id.tenant, &call.id.namespace)
            }
        };
        if let (Err(_), Operation::Change(_, action)) = (&verdict, operation) {
            call.audit(&self.worker.audit, action, None, "denied");
        }
        verdict.map(|()| call).map_err(Refusal::denied)
    }
}

fn is_local(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let host = authority.host();
        host.eq_ignore_ascii_case("localhost")
            || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    })
}
