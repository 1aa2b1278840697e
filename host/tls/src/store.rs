//! What a store holds, whatever its format.

use rustls::pki_types::{CertificateDer, PrivateKeyDer};

#[derive(Default)]
pub(crate) struct Store {
    /// With a key, its own certificate comes first.
    pub certificates: Vec<CertificateDer<'static>>,
    pub key: Option<PrivateKeyDer<'static>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Trust,
    Identity,
}
