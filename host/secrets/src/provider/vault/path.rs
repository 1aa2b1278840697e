//! One path in Vault. All its keys come from one read, and so from one lease.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::error::VaultError;
use super::kv::Route;
use super::lease::{Lease, LeaseStatus};
use super::session::Session;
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
}

impl VaultPath {
    pub fn new(session: Arc<Session>, path: &str) -> Self {
        Self { session, typed: path.into(), route: None, lease: None, replaced: Vec::new() }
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
        Ok(self.route.insert(route).values(&reply.0))
    }

    async fn refresh(&mut self, look: bool) -> Result<Option<Values>, Fault> {
        let Some(lease) = &mut self.lease else {
            self.session.token().await?;
            return Ok(if look { Some(self.fetch().await?) } else { None });
        };
        match lease.keep_up(&self.session, look).await? {
            LeaseStatus::Valid => Ok(None),
            // Whatever stops its replacement, the lease still works.
            LeaseStatus::Expiring => {
                self.fetch().await.map(Some).map_err(|error| Fault::Outage(error.to_string()))
            }
            LeaseStatus::Ended => self.fetch().await.map(Some).map_err(|error| {
                Fault::Revoked(format!(
                    "its lease was revoked or has ended, and no new one can be had: {error}"
                ))
            }),
        }
    }
}

impl Reader for VaultPath {
    fn place(&self) -> String {
        format!("Vault ({})", self.typed)
    }

    async fn read(&mut self, look: bool) -> Result<Option<Values>, Fault> {
        let result = self.refresh(look).await;
        match (&result, &mut self.lease) {
            (Err(Fault::Revoked(_)), lease) => self.replaced.extend(lease.take()),
            (Err(Fault::Outage(_)), Some(lease)) if lease.validity.is_due() => {
                lease.validity.postpone()
            }
            _ => {}
        }
        result
    }

    fn upkeep_due(&self) -> Option<Instant> {
        self.lease
            .iter()
            .filter_map(|lease| lease.validity.due)
            .chain(self.session.upkeep_due())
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
