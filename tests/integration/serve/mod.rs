//! `host serve`, through its API, its own client, Pulsar's `pulsar-admin` and a browser.

mod audit;
mod backup;
pub mod cluster;
mod commands;
mod disk;
mod elastic_search;
mod gate;
mod handover;
mod lifecycle;
mod logins;
mod on_broker;
mod page;
mod proxies;
mod pulsar_admin;
mod reloading;
mod revoking;
pub mod rig;
mod same_launch;
mod settings;
mod tenants;
mod uploads;
