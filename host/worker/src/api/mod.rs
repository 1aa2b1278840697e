//! The HTTP API. `router` serves the rows of `routes`, each behind `gate`.

mod call;
mod changes;
mod connection;
mod gate;
mod listeners;
mod on_broker;
mod openapi;
mod page;
mod path;
mod queries;
mod router;
mod routes;
mod submission;
mod tenant_locks;
mod throttle;

pub use listeners::Listeners;
pub use router::router;
