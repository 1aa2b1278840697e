//! One login for the whole process, kept alive by whichever reader finds it due.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::Instant;

use super::api::Api;
use super::error::VaultError;
use super::login::{Login, Role};
use super::validity::Validity;
use super::variables::Variables;
use crate::provider::environment::Environment;
use crate::secret::SecretJson;
use crate::{Scrubber, Secret, lock};

/// How long one failed login answers for all readers.
const LOGIN_PAUSE: Duration = Duration::from_secs(1);
const LOOKUP_SELF: &str = "auth/token/lookup-self";

pub(super) struct Token {
    secret: Secret,
    /// Tells apart the tokens that an agent or proxy adds to requests, whose values it hides.
    issued: Value,
    validity: Mutex<Validity>,
    was_refused: AtomicBool,
}

impl Token {
    pub fn validity(&self) -> Validity {
        *lock(&self.validity)
    }

    /// Whether what is known of a token that the host did not make may be out of date.
    fn needs_lookup(&self) -> bool {
        let validity = self.validity();
        self.was_refused.swap(false, Relaxed) || validity.is_due() || validity.has_ended()
    }
}

pub(crate) struct Session {
    api: Api,
    login: Login,
    scrubber: Scrubber,
    /// The last is in use. Earlier ones are kept while they live, because leases depend on them.
    tokens: Mutex<Vec<Arc<Token>>>,
    /// Held while the token is renewed or replaced. Holds the last failure to log in.
    upkeep: tokio::sync::Mutex<Option<(Instant, VaultError)>>,
}

impl Session {
    pub fn new(environment: &Environment, scrubber: Scrubber) -> Result<Self, String> {
        let variables = Variables::new(environment);
        let (api, login) = (Api::new(&variables)?, Login::new(&variables)?);
        Ok(Self { api, login, scrubber, tokens: Mutex::default(), upkeep: Default::default() })
    }

    pub(super) fn upkeep_due(&self) -> Option<Instant> {
        self.current()?.validity().due
    }

    /// Also returns the token that made the call, on which any new lease depends.
    pub(super) async fn call(
        &self,
        path: &str,
        body: Option<&Value>,
    ) -> Result<(SecretJson, Arc<Token>), VaultError> {
        let mut token = self.token().await?;
        let mut reply = self.api.call(Some(&token.secret), path, body).await;
        // Vault answers 403 both to a token that is invalid and to one that lacks a policy.
        if matches!(reply, Err(VaultError::Denied(_))) && self.is_invalid(&token).await {
            if matches!(self.login, Login::Token(_)) {
                token.was_refused.store(true, Relaxed);
                return Err(self.login.refusal());
            }
            lock(&token.validity).end();
            token = self.token().await?;
            reply = self.api.call(Some(&token.secret), path, body).await;
        }
        Ok((reply?, token))
    }

    /// Nothing where a cache answered.
    pub(super) async fn renew_lease(
        &self,
        request: &Value,
    ) -> Result<Option<SecretJson>, VaultError> {
        self.api.renew(&self.token().await?.secret, "sys/leases/renew", request).await
    }

    /// The token to use, renewed or replaced first if that is due.
    pub(super) async fn token(&self) -> Result<Arc<Token>, VaultError> {
        let mut last_failure = self.upkeep.lock().await;
        let current = self.current();
        if let Some(token) = current.as_ref().filter(|token| token.validity().is_due()) {
            self.renew(token).await;
        }
        let fresh = match (&self.login, &current, &*last_failure) {
            (Login::Token(source), ..) => self.adopt(source.read().await, current.as_ref()).await,
            (_, Some(token), _) if !token.validity().is_due() && !token.validity().has_ended() => {
                Ok(token.clone())
            }
            (_, _, Some((at, error))) if at.elapsed() < LOGIN_PAUSE => Err(error.clone()),
            (Login::Role(role), ..) => self
                .log_in(role)
                .await
                .inspect_err(|error| *last_failure = Some((Instant::now(), error.clone()))),
        };
        if let Some(token) = current.as_ref().filter(|token| token.validity().is_due()) {
            lock(&token.validity).postpone();
        }
        fresh.or_else(|error| current.filter(|token| !token.validity().has_ended()).ok_or(error))
    }

    /// Revokes the tokens that this process made, and with them any lease that is left.
    pub async fn close(&self) {
        let tokens = std::mem::take(&mut *lock(&self.tokens));
        for token in
            tokens.iter().filter(|token| self.owns_tokens() && !token.validity().has_ended())
        {
            // A batch token cannot be revoked, and any token ends by itself.
            _ = self
                .api
                .call(Some(&token.secret), "auth/token/revoke-self", Some(&json!({})))
                .await;
        }
    }

    pub(super) fn owns_tokens(&self) -> bool {
        matches!(self.login, Login::Role(_))
    }

    fn current(&self) -> Option<Arc<Token>> {
        lock(&self.tokens).last().cloned()
    }

    async fn is_invalid(&self, token: &Token) -> bool {
        matches!(
            self.api.call(Some(&token.secret), LOOKUP_SELF, None).await,
            Err(VaultError::Denied(_))
        )
    }

    /// Leaves the token due where that fails.
    async fn renew(&self, token: &Token) {
        if !token.validity().is_renewable {
            return;
        }
        let asked = Instant::now();
        let renewing = async {
            match self.api.renew(&token.secret, "auth/token/renew-self", &json!({})).await? {
                Some(reply) => {
                    let auth = &reply.0["auth"];
                    lock(&token.validity).renew(asked, &auth["lease_duration"], &auth["renewable"]);
                }
                None => {
                    let about = self.api.call(Some(&token.secret), LOOKUP_SELF, None).await?;
                    lock(&token.validity).observe(asked, &about.0["data"]);
                }
            }
            Ok(())
        };
        if renewing.await.is_err_and(|error: VaultError| !error.is_outage()) {
            lock(&token.validity).is_renewable = false;
        }
    }

    /// Takes up a token that the operator or an agent supplies, or that a proxy adds on the way.
    async fn adopt(
        &self,
        secret: Result<Secret, VaultError>,
        current: Option<&Arc<Token>>,
    ) -> Result<Arc<Token>, VaultError> {
        let secret = secret?;
        let current = current.filter(|current| current.secret == secret);
        if let Some(current) = current.filter(|current| !current.needs_lookup()) {
            return Ok(current.clone());
        }
        let asked = Instant::now();
        let reply = match self.api.call(Some(&secret), LOOKUP_SELF, None).await {
            Ok(reply) => reply,
            // A token without the default policy may still read secrets.
            Err(VaultError::Denied(_)) => {
                let unknown = || self.keep(secret, Value::Null, Validity::default());
                return Ok(current.cloned().unwrap_or_else(unknown));
            }
            Err(error) => return Err(error),
        };
        let about = &reply.0["data"];
        let issued = json!([about["creation_time"], about["issue_time"]]);
        if let Some(current) = current.filter(|current| current.issued == issued) {
            lock(&current.validity).observe(asked, about);
            return Ok(current.clone());
        }
        let mut validity = Validity::new(asked, &about["ttl"], &about["renewable"]);
        // A proxy renews its own token, and leaves the value out of this reply.
        let is_a_proxys = secret.expose().is_empty() || about["id"].is_null();
        if is_a_proxys || validity.expiry.is_none() {
            validity.is_renewable = false;
            validity.observe(asked, about);
        }
        Ok(self.keep(secret, issued, validity))
    }

    async fn log_in(&self, role: &Role) -> Result<Arc<Token>, VaultError> {
        let proof = role.proof.read().await?;
        let asked = Instant::now();
        let reply = self.api.call(None, &role.path, Some(&role.request(&proof).0)).await;
        let reply = reply.map_err(|error| {
            // Some login methods repeat what they were sent.
            let said = |text: &str| {
                let scrubber = Scrubber::default();
                scrubber.add(proof.expose());
                scrubber.scrub(text)
            };
            match error {
                VaultError::Failed(text, passing) => VaultError::Failed(
                    format!("the login at `{}`: {}", role.path, said(&text)),
                    passing,
                ),
                VaultError::Invalid(text) => VaultError::Login(format!(
                    "the login at `{}` was refused: {}",
                    role.path,
                    said(&text)
                )),
                error if error.is_outage() => error,
                _ => VaultError::Login(format!(
                    "the login at `{}` was refused; check the role, its credentials and {}",
                    role.path, role.mount_variable
                )),
            }
        })?;
        let auth = &reply.0["auth"];
        let secret = auth["client_token"].as_str().ok_or_else(|| self.login.refusal())?;
        Ok(self.keep(
            secret.as_bytes().into(),
            Value::Null,
            Validity::new(asked, &auth["lease_duration"], &auth["renewable"]),
        ))
    }

    fn keep(&self, secret: Secret, issued: Value, validity: Validity) -> Arc<Token> {
        self.scrubber.add(secret.expose());
        let (validity, was_refused) = (validity.into(), false.into());
        let token = Arc::new(Token { secret, issued, validity, was_refused });
        let mut tokens = lock(&self.tokens);
        for old in tokens.extract_if(.., |old| !self.owns_tokens() || old.validity().has_ended()) {
            self.scrubber.retire(&old.secret);
        }
        tokens.push(token.clone());
        token
    }
}
