//! One path in Vault. All its keys come from one read, and so from one lease.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tokio::time::Instant;

use super::error::VaultError;
use super::kv::Route;
use super::lease::{Lease, LeaseStatus};
use super::schedule::Schedule;
use super::session::Session;
use super::validity::duration;
use crate::Retries;
use crate::provider::reader::{Fault, Reader, Values};

/// Vault takes a moment to act on an expiry, so a lease that has only just ended is still revoked.
const EXPIRY_LAG: Duration = Duration::from_secs(5);

pub(crate) struct VaultPath {
    session: Arc<Session>,
    typed: String,
    route: Option<Route>,
    lease: Option<Lease>,
    /// Left to run out, because instances go on using them while they drain.
    replaced: Vec<Lease>,
    schedule: Schedule,
    was_read: bool,
}

impl VaultPath {
    pub fn new(session: Arc<Session>, path: &str) -> Self {
        let (route, lease, replaced, schedule) = Default::default();
        Self { session, typed: path.into(), route, lease, replaced, schedule, was_read: false }
    }

    /// There is no last value to go on with, so a passing fault is waited out.
    async fn fetch_first(&mut self) -> Result<Values, VaultError> {
        let mut retries = Retries::default();
        loop {
            let error = match self.fetch().await {
                Ok(values) => return Ok(values),
                Err(error) => error,
            };
            let cause = format!("{} cannot be read: {error}", self.place());
            if !retries.wait(error.passing(), &cause).await {
                return Err(error);
            }
        }
    }

    /// Nothing, where it is too soon after the last lease.
    async fn fetch_again(&mut self) -> Result<Option<Values>, VaultError> {
        Ok(if self.schedule.admit_request() { Some(self.fetch().await?) } else { None })
    }

    async fn fetch(&mut self) -> Result<Values, VaultError> {
        if let Some(route) = self.route.clone() {
            match self.fetch_from(route).await {
                // The engine may have been upgraded to version 2.
                Err(error) if !error.is_outage() => self.route = None,
                result => return result,
            }
        }
        let mut first_refusal = None;
        for route in Route::candidates(&self.session, &self.typed).await? {
            match self.fetch_from(route).await {
                Err(error) if !error.is_outage() => _ = first_refusal.get_or_insert(error),
                result => return result,
            }
        }
        Err(first_refusal.unwrap_or_else(|| VaultError::Missing(self.typed.clone())))
    }

    async fn fetch_from(&mut self, route: Route) -> Result<Values, VaultError> {
        let asked = Instant::now();
        let (reply, token) = self.session.call(&route.path, None).await?;
        self.replaced
            .extend(std::mem::replace(&mut self.lease, Lease::in_reply(&reply.0, asked, token)));
        self.replaced
            .retain(|lease| lease.expiry().is_none_or(|expiry| expiry.elapsed() < EXPIRY_LAG));
        if self.lease.is_some() {
            self.schedule.lease_was_given();
        }
        match until_rotation(&reply.0) {
            Some(Duration::ZERO) => self.schedule.retry(),
            wait => self.schedule.read_in(wait),
        }
        Ok(self.route.insert(route).values(&reply.0))
    }

    async fn refresh(&mut self, look: bool) -> Result<Option<Values>, Fault> {
        let Some(lease) = &mut self.lease else {
            self.session.token().await?;
            return Ok(if look || self.schedule.is_due() {
                self.fetch_again().await?
            } else {
                None
            });
        };
        match lease.keep_up(&self.session, look).await? {
            LeaseStatus::Valid => {
                self.schedule.read_in(None);
                Ok(None)
            }
            // Whatever stops its replacement, the lease still works.
            LeaseStatus::Expiring => {
                self.schedule.lease_lasted();
                self.schedule.retry();
                self.fetch_again().await.map_err(|error| Fault::Outage(error.to_string()))
            }
            LeaseStatus::Ended => {
                self.schedule.lease_ended();
                let cause = match self.fetch_again().await {
                    Ok(Some(values)) => return Ok(Some(values)),
                    Ok(None) => "so soon that the next is asked for after a pause".into(),
                    Err(error) => format!("and no new one can be had: {error}"),
                };
                Err(Fault::Revoked(format!("its lease was revoked or has ended, {cause}")))
            }
        }
    }
}

/// How long until Vault changes the password of a static role. Zero while that is overdue.
fn until_rotation(reply: &Value) -> Option<Duration> {
    let data = &reply["data"];
    let rotates = data["last_vault_rotation"].is_string() && data["ttl"].is_number();
    rotates.then(|| duration(&data["ttl"]))
}

impl Reader for VaultPath {
    fn place(&self) -> String {
        format!("Vault ({})", self.typed)
    }

    async fn read(&mut self, look: bool) -> Result<Option<Values>, Fault> {
        if !std::mem::replace(&mut self.was_read, true) {
            return Ok(Some(self.fetch_first().await?));
        }
        let result = self.refresh(look).await;
        match (&result, &mut self.lease) {
            (Err(Fault::Revoked(_)), lease) => self.replaced.extend(lease.take()),
            (_, Some(lease)) if lease.validity.is_due() => lease.validity.postpone(),
            _ => {}
        }
        if self.schedule.is_due() {
            self.schedule.retry();
        }
        result
    }

    fn upkeep_due(&self) -> Option<Instant> {
        self.lease
            .iter()
            .filter_map(|lease| lease.validity.due)
            .chain(self.session.upkeep_due())
            .chain(self.schedule.due)
            .min()
    }

    fn expiry(&self) -> Option<Instant> {
        self.lease.as_ref()?.expiry()
    }

    async fn close(&mut self) {
        for lease in self.lease.iter().chain(&self.replaced) {
            let is_live = lease.expiry().is_none_or(|expiry| expiry > Instant::now());
            if let (Err(error), true) = (lease.revoke(&self.session).await, is_live) {
                let end = if self.session.owns_tokens() {
                    "expire, or to end with the login"
                } else {
                    "expire"
                };
                tracing::warn!(
                    "a lease from {} cannot be revoked and is left to {end}: {error}",
                    self.place()
                );
            }
        }
    }
}

impl From<VaultError> for Fault {
    fn from(error: VaultError) -> Self {
        if error.is_outage() {
            Self::Outage(error.to_string())
        } else {
            Self::Revoked(error.to_string())
        }
    }
}
