//! Where certificates and keys come from. The format is told by the content.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use rustls::pki_types::CertificateDer;
use rustls::server::ParsedCertificate;
use secrecy::zeroize::Zeroizing;
use secrecy::{ExposeSecret, SecretString};

use crate::store::{Purpose, Store};
use crate::{TlsError, java_store, pem};

const MAX_FILE_BYTES: u64 = 16 << 20;

#[derive(Clone, Debug)]
pub enum Material {
    File(PathBuf),
    Pem(SecretString),
    /// A file that the caller has read, and what to call it.
    Read(PathBuf, secrecy::SecretSlice<u8>),
}

impl Material {
    pub(crate) fn trust_store(&self, password: Option<&SecretString>) -> Result<Store, TlsError> {
        self.read(password, "trust store", Purpose::Trust)
    }

    pub(crate) fn identity(
        &self,
        password: Option<&SecretString>,
        role: &str,
    ) -> Result<Store, TlsError> {
        self.read(password, role, Purpose::Identity)
    }

    fn read(
        &self,
        password: Option<&SecretString>,
        role: &str,
        purpose: Purpose,
    ) -> Result<Store, TlsError> {
        let password = password.map_or("", ExposeSecret::expose_secret);
        let store = load(self).and_then(|bytes| parse(&bytes, password, purpose));
        store.map_err(|fault| {
            TlsError(match self {
                Self::File(path) | Self::Read(path, _) => {
                    format!("the {role} {} {fault}", path.display())
                }
                Self::Pem(_) => format!("the {role} {fault}"),
            })
        })
    }
}

fn load(material: &Material) -> Result<Zeroizing<Vec<u8>>, String> {
    let mut bytes = Zeroizing::new(Vec::new());
    match material {
        Material::Pem(text) => bytes.extend(text.expose_secret().as_bytes()),
        Material::Read(_, content) => bytes.extend(content.expose_secret()),
        Material::File(path) => {
            File::open(path)
                .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
                .map_err(|error| format!("cannot be read: {error}"))?;
        }
    }
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(format!("is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20));
    }
    Ok(bytes)
}

fn parse(bytes: &[u8], password: &str, purpose: Purpose) -> Result<Store, String> {
    let store = match bytes {
        [] => return Err("is empty".into()),
        [0xFE, 0xED, 0xFE, 0xED, ..] => java_store::jks(bytes, password, purpose)?,
        [0xCE, 0xCE, 0xCE, 0xCE, ..] => {
            return Err("is JCEKS: convert it with `keytool -importkeystore`".into());
        }
        [0x30, 0x80..=0x84, ..] => der(bytes, password, purpose)?,
        _ => pem::parse(bytes, purpose)?,
    };
    if store.certificates.is_empty() && store.key.is_none() {
        return Err("holds no certificate: expected PEM, PKCS#12 or JKS".into());
    }
    Ok(store)
}

fn der(bytes: &[u8], password: &str, purpose: Purpose) -> Result<Store, String> {
    let certificate = CertificateDer::from(bytes);
    if ParsedCertificate::try_from(&certificate).is_ok() {
        return Ok(Store { certificates: vec![certificate.into_owned()], key: None });
    }
    java_store::pkcs12(bytes, password, purpose)
}
