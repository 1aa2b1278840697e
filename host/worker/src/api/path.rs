//! Puts a request's path into the form that the router matches.

use axum::extract::Request;
use axum::http::uri::PathAndQuery;
use percent_encoding::percent_decode_str;

/// U+FFFD, which no route or name holds.
const REPLACEMENT: &str = "%EF%BF%BD";

/// Drops slashes at the end, and the query, which no route reads. A parameter that is not UTF-8 would
/// be turned away ahead of the gate, so it is replaced by one that the gate refuses as a bad name.
pub async fn normalize(mut request: Request) -> Request {
    let segments = request.uri().path().trim_end_matches('/').split('/');
    let segments = segments.map(|segment| match percent_decode_str(segment).decode_utf8() {
        Ok(_) => segment,
        Err(_) => REPLACEMENT,
    });
    let path = segments.collect::<Vec<_>>().join("/");
    if let Ok(path) = PathAndQuery::try_from(if path.is_empty() { "/" } else { &path }) {
        *request.uri_mut() = path.into();
    }
    request
}
