//! The lease on a dynamic secret.

use std::sync::Arc;

use serde_json::{Value, json};
use tokio::time::Instant;

use super::error::VaultError;
use super::session::{Session, Token};
use super::validity::Validity;

const LOOKUP: &str = "sys/leases/lookup";

pub(super) struct Lease {
    id: String,
    pub validity: Validity,
    /// Vault revokes a lease when the token that made it ends.
    token: Arc<Token>,
}

#[derive(PartialEq)]
pub(super) enum LeaseStatus {
    Valid,
    Expiring,
    Ended,
}

impl Lease {
    pub fn in_reply(reply: &Value, asked: Instant, token: Arc<Token>) -> Option<Self> {
        let id = reply["lease_id"].as_str().filter(|id| !id.is_empty())?.into();
        Some(Self {
            id,
            validity: Validity::new(asked, &reply["lease_duration"], &reply["renewable"]),
            token,
        })
    }

    pub fn expiry(&self) -> Option<Instant> {
        self.validity.expiry.into_iter().chain(self.token.validity().expiry).min()
    }

    /// Renews the lease if that is due. With `look`, also asks whether someone has revoked it.
    pub async fn keep_up(
        &mut self,
        session: &Session,
        mut look: bool,
    ) -> Result<LeaseStatus, VaultError> {
        if self.expiry().is_some_and(|expiry| expiry <= Instant::now()) {
            return Ok(LeaseStatus::Ended);
        }
        let request = json!({ "lease_id": self.id });
        if self.validity.is_due() && self.validity.is_renewable {
            match self.renew(session, &request).await {
                Ok(()) => {}
                Err(error) if error.is_outage() => return Err(error),
                Err(_) => (self.validity.is_renewable, look) = (false, true),
            }
        }
        if look {
            match session.call(LOOKUP, Some(&request)).await {
                Ok(_) | Err(VaultError::Denied(_)) => {}
                Err(error) if error.is_outage() => return Err(error),
                Err(_) => return Ok(LeaseStatus::Ended),
            }
        }
        let has_current_token = Arc::ptr_eq(&self.token, &session.token().await?);
        Ok(if has_current_token && !self.validity.is_due() {
            LeaseStatus::Valid
        } else {
            LeaseStatus::Expiring
        })
    }

    async fn renew(&mut self, session: &Session, request: &Value) -> Result<(), VaultError> {
        let asked = Instant::now();
        match session.renew_lease(request).await? {
            Some(reply) => {
                self.validity.renew(asked, &reply.0["lease_duration"], &reply.0["renewable"])
            }
            None => {
                let (about, _) = session.call(LOOKUP, Some(request)).await?;
                self.validity.observe(asked, &about.0["data"]);
            }
        }
        Ok(())
    }

    pub async fn revoke(&self, session: &Session) -> Result<(), VaultError> {
        let request = json!({ "lease_id": self.id, "sync": true });
        session.call("sys/leases/revoke", Some(&request)).await.map(drop)
    }
}
