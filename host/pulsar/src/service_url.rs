//! The addresses of a cluster's brokers.

use std::fmt;
use std::str::FromStr;

use url::Url;

use crate::error::Error;

/// `pulsar://host:port` or `pulsar+ssl://host:port`, with more hosts after commas.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServiceUrl {
    /// Whether the scheme is `pulsar+ssl`.
    pub uses_tls: bool,
    pub(crate) addresses: Vec<Address>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    /// An IPv6 address keeps its brackets.
    pub host: String,
    pub port: u16,
}

impl Address {
    pub fn bare_host(&self) -> &str {
        self.host.trim_matches(['[', ']'])
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

impl FromStr for ServiceUrl {
    type Err = Error;

    /// Errors do not quote the URL, in case it holds a password.
    fn from_str(text: &str) -> Result<Self, Error> {
        let refuse = |fault| {
            Error::Misconfigured(format!(
                "the broker's URL {fault}: write pulsar://HOST:6650 or pulsar+ssl://HOST:6651"
            ))
        };
        let (uses_tls, hosts) = match text.trim().split_once("://") {
            Some(("pulsar", hosts)) => (false, hosts),
            Some(("pulsar+ssl", hosts)) => (true, hosts),
            Some(("http" | "https", _)) => return Err(refuse("is that of its web service")),
            _ => return Err(refuse("does not start with a Pulsar scheme")),
        };
        if hosts.contains('@') {
            return Err(refuse("cannot hold a login"));
        }
        let address = |host: &str| {
            let url = Url::parse(&format!("pulsar://{}", host.trim())).ok()?;
            let port = url.port().unwrap_or(if uses_tls { 6651 } else { 6650 });
            let host = url.host_str().filter(|_| url.path().is_empty())?;
            Some(Address { host: host.to_owned(), port })
        };
        let addresses: Option<_> =
            hosts.trim_end_matches('/').split([',', ';']).map(address).collect();
        Ok(Self { uses_tls, addresses: addresses.ok_or_else(|| refuse("has a bad host or port"))? })
    }
}

/// Errors do not quote the URL, in case it holds a password.
pub(crate) fn web_service_url(typed: &str, needs_tls: bool) -> Result<Url, Error> {
    let refuse = |fault| Err(Error::Misconfigured(format!("the web service's URL {fault}")));
    let url = Url::parse(typed.split([',', ';']).next().unwrap_or_default().trim());
    match url.ok().filter(|url| url.username().is_empty() && url.password().is_none()) {
        Some(url) if url.scheme() == "https" || url.scheme() == "http" && !needs_tls => Ok(url),
        Some(url) if url.scheme() == "http" => {
            refuse("must start with https://, since the broker is reached with TLS")
        }
        _ => refuse("must be http://HOST:8080 or https://HOST:8443"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_lists_hosts_with_default_ports() {
        let url: ServiceUrl = "pulsar+ssl://a,b:7,[::1]/".parse().unwrap();
        let addresses: Vec<_> = url.addresses.iter().map(Address::to_string).collect();
        assert_eq!(addresses, ["a:6651", "b:7", "[::1]:6651"]);
        assert!(url.uses_tls);
    }

    #[test]
    fn a_bad_url_is_refused_without_being_quoted() {
        for text in ["a:1", "http://a", "pulsar://", "pulsar://a:x", "pulsar://u:hunter2@a"] {
            let message = text.parse::<ServiceUrl>().unwrap_err().to_string();
            assert!(message.contains("write pulsar://") && !message.contains("hunter2"));
        }
    }
}
