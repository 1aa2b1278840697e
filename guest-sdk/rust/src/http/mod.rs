//! HTTP and HTTPS through the host, which pools connections and follows no redirects.
//!
//! Requests whose futures are polled together are in flight together.
//!
//! ```
//! use penstock_sdk::http::Request;
//!
//! async fn index(url: &str, document: &[u8]) -> penstock_sdk::Result<bool> {
//!     let request = Request::post(url)?.header("content-type", "application/json")?;
//!     Ok(request.body(document).send().await?.is_success())
//! }
//! ```

mod request;
mod response;
mod send;

pub use request::Request;
pub use response::Response;

/// Makes text safe as one segment of a URL's path, or as one value of its query.
///
/// ```
/// assert_eq!(penstock_sdk::http::escape("a/b?c=é_1").to_string(), "a%2Fb%3Fc%3D%C3%A9_1");
/// ```
pub fn escape(text: &str) -> impl std::fmt::Display {
    use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
    utf8_percent_encode(text, RESERVED)
}
