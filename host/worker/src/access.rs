//! Who may do what.

use std::fmt;
use std::iter::once;

use serde::{Deserialize, Serialize};

use crate::settings::{Permission, Settings};

/// Where callers are not authenticated there are no roles, and everything is allowed.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Caller(pub Option<Roles>);

/// A role, and the proxy that acts for it. The two may do only what each may.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredRoles", into = "StoredRoles")]
pub struct Roles {
    pub role: String,
    pub proxy: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum StoredRoles {
    Direct(String),
    Proxied { role: String, proxy: String },
}

impl Caller {
    pub fn role(&self) -> Option<&str> {
        self.0.as_ref().map(|roles| roles.role.as_str())
    }

    pub fn proxy(&self) -> Option<&str> {
        self.0.as_ref()?.proxy.as_deref()
    }

    pub fn is_superuser(&self, settings: &Settings) -> bool {
        self.roles().all(|role| settings.super_user_roles.contains(role))
    }

    pub fn may(
        &self,
        settings: &Settings,
        permission: Permission,
        tenant: &str,
        namespace: &str,
    ) -> bool {
        self.require(settings, permission, tenant, namespace).is_ok()
    }

    /// As [`Self::may`], with a refusal that names the setting.
    pub fn require(
        &self,
        settings: &Settings,
        permission: Permission,
        tenant: &str,
        namespace: &str,
    ) -> Result<(), String> {
        let policy = settings.tenant(tenant);
        let has_it = |role: &String| {
            let held = policy.namespaces.get(namespace).and_then(|roles| roles.get(role));
            settings.super_user_roles.contains(role)
                || policy.admin_roles.contains(role)
                || held.is_some_and(|held| held.contains(&permission))
        };
        match self.roles().find(|role| !has_it(role)) {
            None => Ok(()),
            Some(role) => Err(format!(
                "the role `{role}` lacks `{permission}` in {tenant}/{namespace}; the operator can \
                 give it under `tenants.{tenant}.namespaces.{namespace}`"
            )),
        }
    }

    fn roles(&self) -> impl Iterator<Item = &String> {
        self.0.iter().flat_map(|roles| once(&roles.role).chain(&roles.proxy))
    }
}

impl fmt::Display for Roles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.proxy {
            Some(proxy) => write!(f, "{} through {proxy}", self.role),
            None => f.write_str(&self.role),
        }
    }
}

impl From<StoredRoles> for Roles {
    fn from(stored: StoredRoles) -> Self {
        match stored {
            StoredRoles::Direct(role) => Self { role, proxy: None },
            StoredRoles::Proxied { role, proxy } => Self { role, proxy: Some(proxy) },
        }
    }
}

impl From<Roles> for StoredRoles {
    fn from(Roles { role, proxy }: Roles) -> Self {
        match proxy {
            None => Self::Direct(role),
            Some(proxy) => Self::Proxied { role, proxy },
        }
    }
}
