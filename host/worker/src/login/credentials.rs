//! What a request offers as proof of its role.

use base64::prelude::*;

pub struct Credentials<'a> {
    /// The header's value.
    pub authorization: Option<&'a str>,
    /// Of a client certificate that was verified.
    pub common_name: Option<&'a str>,
    /// The values of X-Original-Principal.
    pub original_principals: Vec<&'a [u8]>,
}

/// Why a provider names no role.
pub enum Failure {
    /// The credentials are not of the provider's kind.
    Absent,
    Refused(&'static str),
    Outage,
}

impl Credentials<'_> {
    /// A browser cannot be asked for a bearer token, so it sends one as the password.
    pub(super) fn token(&self) -> Result<String, Failure> {
        let (scheme, value) =
            self.authorization.and_then(|text| text.split_once(' ')).ok_or(Failure::Absent)?;
        let password = || {
            let login = String::from_utf8(BASE64_STANDARD.decode(value.trim()).ok()?).ok()?;
            Some(login.strip_prefix("token:")?.to_owned())
        };
        match scheme.to_ascii_lowercase().as_str() {
            "bearer" => Ok(value.trim().into()),
            "basic" => password().ok_or(Failure::Absent),
            _ => Err(Failure::Absent),
        }
    }
}
