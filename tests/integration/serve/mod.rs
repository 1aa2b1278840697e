//! `host serve`, through its API, its own client, Pulsar's `pulsar-admin` and a browser.

pub mod cluster;
mod elastic_search;
mod gate;
mod handover;
mod lifecycle;
mod logins;
mod page;
mod pulsar_admin;
pub mod rig;
mod same_launch;
mod tenants;
mod uploads;
