//! A proxy logs in with a role of its own, and names the role that it acts for in a header.

use super::is_usable;
use crate::access::Roles;

/// `principals` are the values of X-Original-Principal. They are not quoted: they could be anything.
pub fn roles(own: String, principals: &[&[u8]], proxy_roles: &[String]) -> Result<Roles, String> {
    if !proxy_roles.contains(&own) {
        return match principals.iter().all(|named| named.is_empty() || *named == own.as_bytes()) {
            true => Ok(Roles { role: own, proxy: None }),
            false => Err(format!(
                "the role `{own}` sent X-Original-Principal, and is not one of the worker's `proxyRoles`"
            )),
        };
    }
    let principal = match principals {
        [only] => str::from_utf8(only).ok().filter(|role| is_usable(role)),
        _ => None,
    };
    match principal.map(String::from) {
        Some(role) if !proxy_roles.contains(&role) => Ok(Roles { role, proxy: Some(own) }),
        _ => Err(format!(
            "the role `{own}` is one of the worker's `proxyRoles`, so it must send one \
             X-Original-Principal, with a role that is not a proxy's"
        )),
    }
}
