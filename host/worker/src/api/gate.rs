//! The one place where a request is authenticated and authorized.

use std::net::IpAddr;
use std::sync::Arc;

use axum::Extension;
use axum::extract::{Path, Request, State};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use penstock_secrets::AuditLog;
use tokio::sync::watch;

use super::call::{Call, Parameters};
use super::peer::Peer;
use super::routes::{Need, Operation};
use super::throttle::Throttle;
use crate::access::{Caller, Roles};
use crate::login::{Credentials, RefusalLog};
use crate::refusal::Refusal;
use crate::security::Security;

/// A browser asks its user for a login only under this scheme.
const BROWSER_CHALLENGE: &str = r#"Basic realm="user: token, password: your token""#;

pub struct Gate {
    pub(super) security: watch::Receiver<Arc<Security>>,
    pub(super) refusals: RefusalLog,
    audit: AuditLog,
    throttle: Throttle,
}

/// The middleware in front of every handler.
pub async fn guard(
    State((gate, operation)): State<(Arc<Gate>, Operation)>,
    Path(parameters): Path<Parameters>,
    Extension(peer): Extension<Peer>,
    request: Request,
    handler: Next,
) -> Response {
    let (mut head, body) = request.into_parts();
    let security = gate.security.borrow().clone();
    let address = peer.client_address(&security, &head.headers);
    let common_name = match peer.common_name(&security) {
        Ok(common_name) => common_name,
        Err(cause) => {
            gate.refusals.record(address, &cause);
            // Only a new handshake can bring another certificate.
            return ([(header::CONNECTION, "close")], Refusal::denied(cause)).into_response();
        }
    };
    let client = Client { address, common_name };
    match gate.check(&security, &client, operation, &parameters, &head).await {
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

struct Client {
    address: IpAddr,
    /// Of a certificate that was verified.
    common_name: Option<String>,
}

impl Gate {
    pub fn new(security: watch::Receiver<Arc<Security>>, audit: AuditLog) -> Self {
        let refusals = RefusalLog::new(audit.clone());
        Self { security, refusals, audit, throttle: Throttle::default() }
    }

    async fn check(
        &self,
        security: &Security,
        client: &Client,
        operation: Operation,
        parameters: &Parameters,
        head: &Parts,
    ) -> Result<Call, Refusal> {
        let settings = &security.settings;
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
            // A role that nothing grants anything to. It is not throttled, because a probe must
            // not fail when strangers call the same route.
            Need::Nothing => Caller(Some(Roles { role: String::new(), proxy: None })),
            _ => self.log_in(security, client, head).await?,
        };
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
            call.audit(&self.audit, action, None, "denied");
        }
        verdict.map(|()| call).map_err(Refusal::denied)
    }

    async fn log_in(
        &self,
        security: &Security,
        client: &Client,
        head: &Parts,
    ) -> Result<Caller, Refusal> {
        if let Some(limit) = security.settings.total_request_limit() {
            self.throttle.admit_any(limit)?;
        }
        let principals = head.headers.get_all("x-original-principal");
        let credentials = Credentials {
            authorization: head.headers.get("authorization").and_then(|value| value.to_str().ok()),
            common_name: client.common_name.as_deref(),
            original_principals: principals.iter().map(|value| value.as_bytes()).collect(),
        };
        let caller = security.logins.identify(credentials).await.inspect_err(|refusal| {
            if refusal.status == StatusCode::UNAUTHORIZED {
                self.refusals.record(client.address, &refusal.reason);
            }
        })?;
        self.throttle.admit(&caller, security.settings.max_requests_per_second)?;
        Ok(caller)
    }
}

fn is_local(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let host = authority.host();
        host.eq_ignore_ascii_case("localhost")
            || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    })
}
