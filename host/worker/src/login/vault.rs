//! The role in Vault's description of a token. Whoever runs a namespace or an auth mount names its
//! roles, so only those that the operator chose count.

use anyhow::ensure;
use serde_json::Value;

use super::credentials::Failure;
use crate::settings::RemoteLogin;

/// Where Vault mounts its own methods unless it is given a path.
const DEFAULT_MOUNTS: [&str; 19] = [
    "alicloud",
    "approle",
    "aws",
    "azure",
    "cert",
    "cf",
    "gcp",
    "github",
    "jwt",
    "kerberos",
    "kubernetes",
    "ldap",
    "oci",
    "oidc",
    "okta",
    "radius",
    "saml",
    "token",
    "userpass",
];

/// What follows the mount where a token is issued, besides `login/USER`.
const LOGIN_PATHS: [&str; 5] = ["login", "oidc/callback", "oidc/poll", "callback", "token"];

pub struct Issuers {
    /// Empty for the root.
    namespace: String,
    mounts: Vec<String>,
    trusts_created_tokens: bool,
}

impl Issuers {
    pub fn new(login: &RemoteLogin) -> anyhow::Result<Self> {
        let bare = |mount: &String| {
            let mount = mount.trim_matches('/');
            mount.strip_prefix("auth/").unwrap_or(mount).to_owned()
        };
        let mounts: Vec<_> = match &login.auth_mounts {
            Some(mounts) => mounts.iter().map(bare).collect(),
            None => DEFAULT_MOUNTS.map(String::from).into(),
        };
        ensure!(!mounts.is_empty(), "`authMounts` is empty, so no token would count; list a mount");
        let namespace = login.namespace.as_deref().map(|namespace| namespace.trim_matches('/'));
        let namespace =
            namespace.filter(|namespace| *namespace != "root").unwrap_or_default().into();
        Ok(Self { namespace, mounts, trusts_created_tokens: login.trust_created_tokens })
    }

    /// `token` is the `data` of a look-up.
    pub(super) fn role(&self, token: &Value) -> Result<String, Failure> {
        let text = |key| token[key].as_str().unwrap_or_default();
        if text("namespace_path").trim_matches('/') != self.namespace {
            return Err(Failure::Refused(
                "the token is from another Vault namespace than `vaultAuthentication.namespace`",
            ));
        }
        let Some(mount) = self.mounts.iter().find(|mount| has_issued(mount, text("path"))) else {
            return Err(Failure::Refused(
                "the token is from an auth mount that `vaultAuthentication.authMounts` does not list",
            ));
        };
        // Whoever may create a token may also write any metadata into it.
        let is_vouched_for = self.trusts_created_tokens || mount != "token";
        let named = token["meta"]["role"].as_str().filter(|_| is_vouched_for);
        Ok(named.unwrap_or(text("display_name")).into())
    }
}

/// A mount's name may hold slashes, so `jwt` must not pass for `jwt/team`.
fn has_issued(mount: &str, path: &str) -> bool {
    let is_user = |name: &str| !name.contains('/') && !LOGIN_PATHS.contains(&name);
    path.strip_prefix(&format!("auth/{mount}/")).is_some_and(|rest| {
        mount == "token"
            || LOGIN_PATHS.contains(&rest)
            || rest.strip_prefix("login/").is_some_and(is_user)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mount_below_another_name_does_not_pass_for_it() {
        assert!(has_issued("userpass", "auth/userpass/login/ann"));
        for path in ["auth/jwt/team/login", "auth/jwt/login/login", "auth/jwt/login/login/ann"] {
            assert!(!has_issued("jwt", path), "{path}");
        }
    }
}
