//! PEM text. An error is the end of a sentence that names the store.

use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use secrecy::zeroize::Zeroizing;

use crate::store::{Purpose, Store};

pub(crate) fn parse(bytes: &[u8], purpose: Purpose) -> Result<Store, String> {
    // PEM is ASCII, so dropping every other byte undoes a BOM and UTF-16 of either byte order.
    // Dropping indentation lets it be pasted into YAML.
    let mut text = Zeroizing::new(Vec::with_capacity(bytes.len()));
    for &byte in bytes.iter().filter(|byte| (1..0x80).contains(*byte)) {
        let indents = matches!(byte, b' ' | b'\t') && matches!(text.last(), None | Some(b'\n'));
        if !indents {
            text.push(byte);
        }
    }
    // The parser's own errors quote lines, which may be those of a key.
    let damaged = |_| "is damaged PEM: check that it was copied whole".to_owned();
    let certificates = CertificateDer::pem_slice_iter(&text).collect::<Result<_, _>>();
    let mut store = Store { certificates: certificates.map_err(damaged)?, key: None };
    if purpose == Purpose::Identity {
        let has = |marker: &[u8]| text.windows(marker.len()).any(|window| window == marker);
        if has(b"BEGIN ENCRYPTED") || has(b"4,ENCRYPTED") {
            return Err("is an encrypted PEM key: decrypt it with `openssl pkey`, or put it in \
                        a PKCS#12 store"
                .into());
        }
        store.key = match PrivateKeyDer::from_pem_slice(&text) {
            Err(pem::Error::NoItemsFound) => None,
            key => Some(key.map_err(damaged)?),
        };
    }
    Ok(store)
}
