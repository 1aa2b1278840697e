//! `host serve`, through its API, its own client, Pulsar's `pulsar-admin` and a browser.

mod audit;
pub mod cluster;
mod commands;
mod elastic_search;
mod gate;
mod handover;
mod lifecycle;
mod logins;
mod page;
mod proxies;
mod pulsar_admin;
mod reloading;
pub mod rig;
mod same_launch;
mod settings;
mod tenants;
mod uploads;
