//! Sends a request through the host, within its limits on time and size.

use super::{Request, Response};
use crate::{Error, Result, sys, task};

impl Request {
    /// Sends the request. Any status is a response. Getting none is an
    /// [unavailable](crate::ErrorKind::Unavailable) error, or bad config where the host denies the
    /// request.
    pub async fn send(self) -> Result<Response> {
        let (server, limit) = (self.server(), self.response_limit);
        let Some(response) = task::timeout(self.timeout, sys::send_http(&self)).await else {
            let message = format!("{server} gave no full answer within {:?}", self.timeout);
            return Err(Error::unavailable(message).with_code("http-timeout"));
        };
        let mut response = response?;
        if response.body.len() > limit && !self.truncates {
            let message = format!("the answer from {server} is over the limit of {limit} bytes");
            return Err(Error::fatal(message).with_code("http-response-too-large"));
        }
        response.body.truncate(limit);
        Ok(response)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Runtime;
    use crate::testing::FakeHost;

    #[test]
    fn a_long_response_is_refused_or_cut() {
        let host = FakeHost::new();
        host.on_http(|_| Ok(Response::new(200).with_body("12345")));
        let request = || Request::get("http://h").unwrap();
        let send = |request: Request| Runtime::BASIC.block_on(request.send());
        assert_eq!(send(request().limit_response(5)).unwrap().body(), b"12345");
        assert_eq!(send(request().truncate_response(4)).unwrap().body(), b"1234");
        let error = send(request().limit_response(4)).unwrap_err();
        assert_eq!(error.code(), Some("http-response-too-large"));
    }
}
