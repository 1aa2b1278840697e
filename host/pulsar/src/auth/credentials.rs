//! The credentials that a connection presents.

use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::prelude::*;
use bytes::Bytes;
use magnetar_proto::pb;
use secrecy::ExposeSecret;

use super::file::read_text;
use super::oauth2::TokenSource;
use super::options::{Authentication, TokenReader};
use crate::error::Error;
use crate::fault::{Fault, FaultKind};

pub enum Credentials {
    Fixed(pb::AuthData),
    TokenFile(PathBuf),
    ChangingToken(TokenReader),
    OAuth2(Box<TokenSource>),
}

impl Credentials {
    pub fn new(authentication: Authentication) -> Result<Self, Error> {
        let fixed = |method: &str, data: &str| Self::Fixed(auth_data(method, data));
        Ok(match authentication {
            Authentication::None => fixed("none", ""),
            Authentication::Token(token) => fixed("token", token.expose_secret().trim()),
            Authentication::TokenFile(path) => Self::TokenFile(path),
            Authentication::ChangingToken(read) => Self::ChangingToken(read),
            Authentication::Tls => fixed("tls", ""),
            Authentication::Basic { user, password } => {
                fixed("basic", &format!("{user}:{}", password.expose_secret()))
            }
            Authentication::OAuth2(settings) => {
                Self::OAuth2(Box::new(TokenSource::new(*settings)?))
            }
            Authentication::Custom { method, data } => fixed(&method, data.expose_secret()),
        })
    }

    pub async fn current(&self) -> Result<pb::AuthData, Fault> {
        Ok(match self {
            Self::Fixed(data) => data.clone(),
            Self::TokenFile(path) => auth_data("token", read_text(path, "token")?.trim()),
            Self::ChangingToken(read) => {
                let token = read().map_err(|cause| Fault::new(FaultKind::Login, cause))?;
                auth_data("token", token.expose_secret().trim())
            }
            Self::OAuth2(source) => auth_data("token", source.token().await?.expose_secret()),
        })
    }
}

fn auth_data(method: &str, data: &str) -> pb::AuthData {
    let auth_data = Some(Bytes::copy_from_slice(data.as_bytes()));
    pb::AuthData { auth_method_name: Some(method.into()), auth_data }
}

/// Brokers do not say why they refuse a login, so this says what can be told from here.
pub fn explain_refusal(presented: &pb::AuthData) -> String {
    let expiry = presented.auth_data.as_deref().and_then(jwt_expiry);
    match (presented.auth_method_name(), expiry) {
        ("none", _) => {
            "it wants a login, so give an authentication plugin and its parameters".into()
        }
        ("token", Some(expiry)) if expiry <= SystemTime::now() => {
            let expiry = humantime::format_rfc3339_seconds(expiry);
            format!("the token expired at {expiry}, so give a fresh one")
        }
        ("token", _) => "check that the token is whole and was issued for this cluster".into(),
        ("tls", _) => "check that it trusts the CA of the client certificate".into(),
        (method, _) => format!("check them, and that it has a provider for the method `{method}`"),
    }
}

fn jwt_expiry(token: &[u8]) -> Option<SystemTime> {
    let claims = BASE64_URL_SAFE_NO_PAD.decode(token.split(|&byte| byte == b'.').nth(1)?).ok()?;
    let seconds = serde_json::from_slice::<serde_json::Value>(&claims).ok()?["exp"].as_u64()?;
    UNIX_EPOCH.checked_add(Duration::from_secs(seconds))
}
