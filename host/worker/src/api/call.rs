//! Who is calling, and about which connector.

use std::collections::HashMap;

use penstock_secrets::{AuditLog, Change};
use penstock_spec::ConnectorId;

use super::routes::Action;
use crate::access::Caller;
use crate::refusal::Refusal;

/// What a path has for each `{name}` of its route. A map, because a path that is passed from one
/// router to another has both routes' names, and the later must count.
pub type Parameters = HashMap<String, String>;

/// The gate adds this to each request that it lets through.
#[derive(Clone)]
pub struct Call {
    pub caller: Caller,
    /// The parts that the route lacks are empty.
    pub id: ConnectorId,
    pub instance: Option<u32>,
}

impl Call {
    pub fn new(caller: Caller, given: &Parameters) -> Result<Self, Refusal> {
        let part = |key: &str| match given.get(key) {
            Some(name) => ConnectorId::check_part(name)
                .map(|()| name.clone())
                .map_err(|rule| Refusal::invalid(format!("`{key}` {rule}"))),
            None => Ok(String::new()),
        };
        let id = ConnectorId {
            tenant: part("tenant")?,
            namespace: part("namespace")?,
            name: part("name")?,
        };
        let instance = given.get("instanceId").map(|text| text.parse()).transpose();
        let instance =
            instance.map_err(|_| Refusal::invalid("an instance's id is a whole number, from 0"))?;
        Ok(Self { caller, id, instance })
    }

    pub fn audit(
        &self,
        log: &AuditLog,
        action: Action,
        digest: Option<&str>,
        outcome: &'static str,
    ) {
        log.change(Change {
            connector: &self.id.to_string(),
            action: action.name(),
            role: self.caller.role(),
            proxy: self.caller.proxy(),
            instance: self.instance,
            digest,
            outcome,
        });
    }
}
