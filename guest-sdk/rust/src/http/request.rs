use std::fmt;
use std::time::Duration;

use base64::prelude::*;
use http::{HeaderName, HeaderValue, Method, Uri};

use crate::{Error, ErrorKind, Result};

/// The host writes these itself.
const CONNECTION_HEADERS: [&str; 10] = [
    "connection",
    "content-length",
    "host",
    "http2-settings",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "transfer-encoding",
    "upgrade",
];

/// A request. Build one in `open`, where a bad URL or header is bad config, and clone it to send.
#[derive(Clone)]
pub struct Request {
    pub(crate) method: Method,
    pub(crate) url: Uri,
    pub(crate) headers: Vec<(HeaderName, HeaderValue)>,
    pub(crate) body: Vec<u8>,
    pub(crate) response_limit: usize,
    pub(super) truncates: bool,
    pub(super) timeout: Duration,
}

impl Request {
    /// A request with no headers and no body. No error quotes the URL, which may hold a token.
    pub fn new(method: &str, url: &str) -> Result<Self> {
        let method = method.parse().map_err(|_| invalid("not an HTTP method"))?;
        let url: Uri = url.parse().map_err(|why| invalid(format_args!("not a URL: {why}")))?;
        let authority = url.authority().filter(|authority| !authority.host().is_empty());
        let (Some("http" | "https"), Some(authority)) = (url.scheme_str(), authority) else {
            return Err(invalid("a URL starts with http:// or https:// and a host"));
        };
        if authority.as_str().contains('@') {
            return Err(invalid("put credentials in an Authorization header, not in the URL"));
        }
        if authority.port_u16().is_none() && authority.as_str() != authority.host() {
            return Err(invalid("the URL's port is not a number up to 65535"));
        }
        Ok(Self {
            method,
            url,
            headers: Vec::new(),
            body: Vec::new(),
            response_limit: 16 << 20,
            truncates: false,
            timeout: Duration::from_secs(30),
        })
    }

    /// A `GET` request.
    pub fn get(url: &str) -> Result<Self> {
        Self::new("GET", url)
    }

    /// A `POST` request.
    pub fn post(url: &str) -> Result<Self> {
        Self::new("POST", url)
    }

    /// Adds a header. Refuses what could end the header early, and the connection's own headers.
    pub fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Result<Self> {
        let name: HeaderName = name.parse().map_err(|_| invalid("not a valid header name"))?;
        if CONNECTION_HEADERS.contains(&name.as_str()) {
            return Err(invalid(format_args!("the host sets the header `{name}`; leave it out")));
        }
        let value = HeaderValue::from_bytes(value.as_ref()).map_err(|_| {
            invalid(format_args!("the header `{name}` holds a line break or a control character"))
        })?;
        self.headers.push((name, value));
        Ok(self)
    }

    /// Adds an `Authorization` header for Basic authentication. Either part may be sealed.
    pub fn basic_auth(self, user: &str, password: &str) -> Result<Self> {
        let credentials = BASE64_STANDARD.encode(format!("{user}:{password}"));
        self.header("authorization", format!("Basic {credentials}"))
    }

    /// Sets the body.
    pub fn body(mut self, body: impl Into<Vec<u8>>) -> Self {
        self.body = body.into();
        self
    }

    /// Limits the time for the whole exchange. The default is 30 seconds.
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.timeout = limit;
        self
    }

    /// Makes a response body longer than this an error. The default is 16 MiB.
    pub fn limit_response(mut self, bytes: usize) -> Self {
        (self.response_limit, self.truncates) = (bytes, false);
        self
    }

    /// Keeps this much of the response body, and drops the rest with its connection.
    pub fn truncate_response(mut self, bytes: usize) -> Self {
        (self.response_limit, self.truncates) = (bytes, true);
        self
    }

    /// The method.
    pub fn method(&self) -> &str {
        self.method.as_str()
    }

    /// The URL's host and port: the part that is safe to show.
    pub fn server(&self) -> String {
        self.url.authority().map(ToString::to_string).unwrap_or_default()
    }

    /// The URL's path and query.
    pub fn path_and_query(&self) -> String {
        match self.url.query() {
            Some(query) => format!("{}?{query}", self.url.path()),
            None => self.url.path().to_owned(),
        }
    }

    /// Each header's name, in lower case, and value.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()))
    }

    /// The body.
    pub fn body_bytes(&self) -> &[u8] {
        &self.body
    }
}

fn invalid(message: impl fmt::Display) -> Error {
    Error::new(ErrorKind::BadConfig, message)
}

/// Leaves out the path, the headers and the body, which may hold credentials.
impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Request({} {})", self.method, self.server())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_url_is_refused_without_being_quoted() {
        for url in [
            "hunter2",
            "ftp://hunter2",
            "http://u:hunter2@h",
            "http://h:hunter2",
            "http://h/hunter2 x",
        ] {
            let error = Request::get(url).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::BadConfig);
            assert!(!error.to_string().contains("hunter2"), "{error}");
        }
        assert_eq!(Request::get("http://[::1]?a=1").unwrap().path_and_query(), "/?a=1");
    }

    #[test]
    fn a_header_cannot_smuggle_another() {
        let request = || Request::get("http://h").unwrap();
        for (name, value) in [("a", "1\r\nb: 2"), ("a: 1\r\nb", "2"), ("Content-Length", "1")] {
            assert!(request().header(name, value).is_err(), "{name}");
        }
    }
}
