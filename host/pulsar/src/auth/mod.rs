//! Logins.

mod credentials;
mod file;
mod oauth2;
mod options;

pub use credentials::{Credentials, explain_refusal};
pub use options::{Authentication, OAuth2, OAuth2Key, TokenReader};
