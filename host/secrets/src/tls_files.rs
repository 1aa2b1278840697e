//! TLS settings with their files read, so that what was checked is what is used, and so that a
//! renewal can be noticed.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use penstock_tls::{Material, TlsSettings};
use secrecy::{ExposeSecret, SecretString};

use crate::secret::SecretBuffer;

/// Just past what the TLS settings accept, so that they refuse a larger file.
const MAX_READ_BYTES: u64 = (16 << 20) + 1;

/// A pipe, or a file that cannot be read, stays a path, which the settings then read or report.
pub fn with_files_read(mut tls: TlsSettings) -> TlsSettings {
    let TlsSettings { trust_store, key_store, certificate, key, .. } = &mut tls;
    for material in [trust_store, key_store, certificate, key].into_iter().flatten() {
        if let Material::File(path) = material
            && path.is_file()
            && let Ok(content) = read(path)
        {
            *material = Material::Read(path.clone(), content.bytes().to_vec().into());
        }
    }
    tls
}

fn read(path: &Path) -> io::Result<SecretBuffer> {
    let mut content = SecretBuffer::default();
    io::copy(&mut File::open(path)?.take(MAX_READ_BYTES), &mut content)?;
    Ok(content)
}

/// Whether both have the same stores, certificate, key and passwords.
pub fn same_material(one: &TlsSettings, other: &TlsSettings) -> bool {
    contents(one) == contents(other)
}

fn contents(tls: &TlsSettings) -> [Option<&[u8]>; 6] {
    fn text(text: &SecretString) -> &[u8] {
        text.expose_secret().as_bytes()
    }
    fn content(material: &Material) -> &[u8] {
        match material {
            Material::File(path) => path.as_os_str().as_encoded_bytes(),
            Material::Pem(pem) => text(pem),
            Material::Read(_, content) => content.expose_secret(),
        }
    }
    [
        tls.trust_store.as_ref().map(content),
        tls.key_store.as_ref().map(content),
        tls.certificate.as_ref().map(content),
        tls.key.as_ref().map(content),
        tls.trust_store_password.as_ref().map(text),
        tls.key_store_password.as_ref().map(text),
    ]
}
