//! Answers a registry's challenge: with a password, or with a token from the service that it names.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http_auth::{ChallengeParser, ChallengeRef};
use penstock_secrets::{Passing, Scrubber};
use reqwest::header::{HeaderValue, WWW_AUTHENTICATE};
use reqwest::{Method, Response, StatusCode, Url};
use serde_json::Value;

use crate::credentials::Credential;
use crate::error::{RegistryError, Result, fail};
use crate::transport::{self, Authorization, Request, Transport};

const MAX_TOKEN_REPLY_BYTES: usize = 1 << 20;

pub struct Login<'a> {
    pub transport: &'a Transport,
    pub credential: Option<&'a Credential>,
    pub scope: &'a str,
    /// Learns each credential that is sent, in case an error quotes it back.
    pub scrubber: &'a Scrubber,
}

impl Login<'_> {
    /// `None` where there is nothing to offer, or the token service refuses it.
    pub async fn answer(&self, refusal: &Response) -> Result<Option<Authorization>> {
        // In a block, so that the iterators are gone before the wait and the future can be sent.
        let bearer = {
            let headers = refusal.headers().get_all(WWW_AUTHENTICATE).iter();
            let challenges = headers.filter_map(|header| header.to_str().ok());
            let mut challenges = challenges.flat_map(ChallengeParser::new).flatten();
            challenges.find(|challenge| challenge.scheme.eq_ignore_ascii_case("bearer"))
        };
        match bearer {
            Some(challenge) => {
                let token = self.token(&challenge).await?;
                Ok(token.and_then(|token| self.header(refusal.url(), "Bearer", &token)))
            }
            None => Ok(self.basic(refusal.url())),
        }
    }

    async fn token(&self, challenge: &ChallengeRef<'_>) -> Result<Option<String>> {
        let parameter = |wanted: &str| {
            let found = challenge.params.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted));
            found.map(|(_, value)| value.to_unescaped())
        };
        let Some(realm) = parameter("realm").and_then(|realm| Url::parse(&realm).ok()) else {
            return fail("the registry asks for a token, and does not say where to get one");
        };
        let mut url = realm.clone();
        url.query_pairs_mut()
            .append_pair("scope", self.scope)
            .extend_pairs(parameter("service").map(|service| ("service", service)));
        let request = match self.credential {
            Some(Credential::IdentityToken(token)) => {
                self.scrubber.add(token.as_bytes());
                url.query_pairs_mut()
                    .append_pair("grant_type", "refresh_token")
                    .append_pair("client_id", "penstock")
                    .append_pair("refresh_token", token);
                // A form is written as a query is.
                let form = url.query().unwrap_or_default().to_owned();
                let body = Some(("application/x-www-form-urlencoded", form.into()));
                Request { body, is_login: true, ..Request::new(Method::POST, realm.clone()) }
            }
            _ => Request::new(Method::GET, url),
        };
        let response = self.transport.send(&request, self.basic(&realm).as_ref()).await?;
        let (status, passing) = (response.status(), Passing::of_answer(&response));
        if [StatusCode::BAD_REQUEST, StatusCode::UNAUTHORIZED, StatusCode::FORBIDDEN]
            .contains(&status)
        {
            return Ok(None);
        }
        let reply = transport::body(response, MAX_TOKEN_REPLY_BYTES, "token").await?;
        let reply: Value = serde_json::from_slice(&reply).unwrap_or_default();
        let mut tokens = ["token", "access_token"].iter().filter_map(|key| reply[key].as_str());
        match tokens.find(|token| !token.is_empty()) {
            Some(token) => Ok(Some(token.into())),
            None => Err(RegistryError(
                format!("the registry's token service answered {status}, with no token"),
                passing,
            )),
        }
    }

    fn basic(&self, origin: &Url) -> Option<Authorization> {
        let Credential::Password { user, password } = self.credential? else { return None };
        self.scrubber.add(password.as_bytes());
        self.header(origin, "Basic", &STANDARD.encode(format!("{user}:{password}")))
    }

    fn header(&self, origin: &Url, scheme: &str, secret: &str) -> Option<Authorization> {
        self.scrubber.add(secret.as_bytes());
        let mut header = HeaderValue::try_from(format!("{scheme} {secret}")).ok()?;
        header.set_sensitive(true);
        Some(Authorization { origin: origin.clone(), header })
    }
}
