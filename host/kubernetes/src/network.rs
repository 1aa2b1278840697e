//! A NetworkPolicy for what the pod reaches. It knows addresses and namespaces, but no names.

use std::net::IpAddr;

use anyhow::bail;
use penstock_spec::{NetGrant, endpoints};
use serde_json::{Value, json};

use crate::placement::{Placement, is_label};

#[derive(Default)]
pub struct Destinations {
    pub grants: Vec<NetGrant>,
    /// Those that only the pod will know, described for a warning.
    pub unknown: Vec<String>,
}

impl Destinations {
    /// Whether the URL names any server.
    pub fn add_url(&mut self, url: &str, default_port: u16) -> bool {
        let servers = endpoints(url, None, Some(default_port));
        self.grants.extend(servers.iter().cloned());
        !servers.is_empty()
    }

    /// `None` where a policy would cut the pod off from something that it needs.
    pub fn policy(
        mut self,
        egress: &[NetGrant],
        placement: &Placement,
    ) -> anyhow::Result<Option<Value>> {
        if let Some(name) = egress.iter().find(|grant| rule(grant).is_none()) {
            bail!("--egress {name} is a name; give an address, a range or SERVICE.NAMESPACE.svc");
        }
        let (mut rules, mut has_names) = (Vec::new(), !self.unknown.is_empty());
        for grant in self.grants.iter().chain(egress) {
            let rule = rule(grant);
            has_names |= rule.as_ref().is_none_or(|rule| rule["to"][0]["ipBlock"].is_null());
            match rule {
                Some(rule) if !rules.contains(&rule) => rules.push(rule),
                Some(_) => {}
                None => self.unknown.push(grant.to_string()),
            }
        }
        let unknown = self.unknown.join("; ");
        match (unknown.is_empty(), egress.is_empty()) {
            (true, _) => {}
            (false, false) => tracing::info!("--egress has to cover {unknown}"),
            (false, true) => {
                tracing::warn!(
                    "there is no NetworkPolicy, because none can express {unknown}. Give their \
                     addresses with --egress, or name services as SERVICE.NAMESPACE.svc"
                );
                return Ok(None);
            }
        }
        if has_names {
            let ports = ["UDP", "TCP"].map(|protocol| json!({"protocol": protocol, "port": 53}));
            rules.push(json!({"to": [namespace("kube-system")], "ports": ports}));
        }
        let spec = json!({
            "podSelector": {"matchLabels": placement.labels()},
            "policyTypes": ["Egress"],
            "egress": rules,
        });
        Ok(Some(placement.object("networking.k8s.io/v1", "NetworkPolicy", "spec", spec)))
    }
}

fn rule(grant: &NetGrant) -> Option<Value> {
    let text = grant.to_string();
    let (host, port) = text.rsplit_once(':')?;
    let host = if host == "localhost" { "127.0.0.1" } else { host.trim_matches(['[', ']']) };
    let cidr = match host.parse() {
        Ok(IpAddr::V4(_)) => format!("{host}/32"),
        Ok(IpAddr::V6(_)) => format!("{host}/128"),
        Err(_) if host.contains('/') => host.into(),
        Err(_) => {
            let service = host.trim_end_matches(".cluster.local").strip_suffix(".svc")?;
            let (_, name) = service.rsplit_once('.').filter(|(_, name)| is_label(name))?;
            // A policy sees the pod's port, which need not be its Service's.
            return Some(json!({"to": [namespace(name)], "ports": [{"protocol": "TCP"}]}));
        }
    };
    let ports = match port.parse::<u16>() {
        Ok(port) => json!([{"protocol": "TCP", "port": port}]),
        Err(_) => json!([{"protocol": "TCP"}]),
    };
    Some(json!({"to": [{"ipBlock": {"cidr": cidr}}], "ports": ports}))
}

fn namespace(name: &str) -> Value {
    json!({"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": name}}})
}
