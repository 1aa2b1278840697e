//! Who may do what.

use serde::{Deserialize, Serialize};

use crate::settings::{Permission, Settings};

/// A role. Where callers are not authenticated there is none, and everything is allowed.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Caller(pub Option<String>);

impl Caller {
    pub fn is_superuser(&self, settings: &Settings) -> bool {
        self.0.as_ref().is_none_or(|role| settings.super_user_roles.contains(role))
    }

    pub fn may(
        &self,
        settings: &Settings,
        permission: Permission,
        tenant: &str,
        namespace: &str,
    ) -> bool {
        let Some(role) = self.0.as_ref().filter(|_| !self.is_superuser(settings)) else {
            return true;
        };
        let tenant = settings.tenant(tenant);
        let held = tenant.namespaces.get(namespace).and_then(|roles| roles.get(role));
        tenant.admin_roles.contains(role) || held.is_some_and(|held| held.contains(&permission))
    }

    /// As [`Self::may`], with a refusal that names the setting.
    pub fn require(
        &self,
        settings: &Settings,
        permission: Permission,
        tenant: &str,
        namespace: &str,
    ) -> Result<(), String> {
        if self.may(settings, permission, tenant, namespace) {
            return Ok(());
        }
        Err(format!(
            "the role `{}` lacks `{permission}` in {tenant}/{namespace}; the operator can give it \
             under `tenants.{tenant}.namespaces.{namespace}`",
            self.0.as_deref().unwrap_or_default()
        ))
    }
}
