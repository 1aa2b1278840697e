//! One login for the whole process, kept alive by whichever reader finds it due.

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
    validity: Mutex<Validity>,
}

impl Token {
    pub fn validity(&self) -> Validity {
        *lock(&self.validity)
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
        let variables = Variables(environment);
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
                return Err(self.login.refusal());
            }
            lock(&token.validity).end();
            token = self.token().await?;
            reply = self.api.call(Some(&token.secret), path, body).await;
        }
        Ok((reply?, token))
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
        match self.api.call(Some(&token.secret), "auth/token/renew-self", Some(&json!({}))).await {
            Ok(reply) => lock(&token.validity).renew(
                asked,
                &reply.0["auth"]["lease_duration"],
                &reply.0["auth"]["renewable"],
            ),
            Err(error) if error.is_outage() => {}
            Err(_) => lock(&token.validity).is_renewable = false,
        }
    }

    /// Takes up a token that the operator or an agent supplies.
    async fn adopt(
        &self,
        secret: Result<Secret, VaultError>,
        current: Option<&Arc<Token>>,
    ) -> Result<Arc<Token>, VaultError> {
        let secret = secret?;
        if let Some(current) = current.filter(|current| current.secret == secret) {
            return Ok(current.clone());
        }
        let asked = Instant::now();
        let validity = match self.api.call(Some(&secret), LOOKUP_SELF, None).await {
            Ok(reply) => {
                Validity::new(asked, &reply.0["data"]["ttl"], &reply.0["data"]["renewable"])
            }
            // A token without the default policy may still read secrets.
            Err(VaultError::Denied(_)) => Validity::default(),
            Err(error) => return Err(error),
        };
        Ok(self.keep(secret, validity))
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
                VaultError::Failed(text) => VaultError::Failed(format!("the login at `{}`: {}", role.path, said(&text))),
                VaultError::Invalid(text) => VaultError::Login(format!("the login at `{}` was refused: {}", role.path, said(&text))),
                error if error.is_outage() => error,
                _ => VaultError::Login(format!(
                    "the login at `{}` was refused; check the role, its credentials and VAULT_AUTH_MOUNT",
                    role.path
                )),
            }
        })?;
        let auth = &reply.0["auth"];
        let secret = auth["client_token"].as_str().ok_or_else(|| self.login.refusal())?;
        Ok(self.keep(
            secret.as_bytes().into(),
            Validity::new(asked, &auth["lease_duration"], &auth["renewable"]),
        ))
    }

    fn keep(&self, secret: Secret, validity: Validity) -> Arc<Token> {
        self.scrubber.add(secret.expose());
        let token = Arc::new(Token { secret, validity: validity.into() });
        let mut tokens = lock(&self.tokens);
        for old in tokens.extract_if(.., |old| !self.owns_tokens() || old.validity().has_ended()) {
            self.scrubber.retire(&old.secret);
        }
        tokens.push(token.clone());
        token
    }
}
