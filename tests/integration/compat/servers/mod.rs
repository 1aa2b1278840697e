//! The part of the guard that needs Pulsar, PostgreSQL or MariaDB.

mod databases;
mod pulsar;
mod topics;
