//! One change to the catalog, encrypted whole. That also keeps out a change made without the key.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use base64::prelude::*;
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use ring::rand::{SecureRandom, SystemRandom};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::Definition;

pub const VERSION: u32 = 1;
pub const WRONG_KEY: &str = "the stored connectors cannot be decrypted: give this worker the key that \
                             they were stored with, as `encryptionKeyFile`";
const SHORTEST_KEY: usize = 32;

#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub version: u32,
    /// The connector's full name. Empty in the entry that only shows which key is in use.
    pub name: String,
    pub revision: u64,
    /// In base64, as `sealed` is. It also tells a writer which entry is its own.
    pub nonce: String,
    /// A definition as JSON, or `null` for one that was deleted.
    sealed: String,
}

pub struct Key(LessSafeKey);

impl Key {
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        let saved = Zeroizing::new(
            std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?,
        );
        let text = penstock_spec::decode_text(&saved).ok().map(Zeroizing::new);
        let material = text.as_ref().map_or(&saved[..], |text| text.trim().as_bytes());
        ensure!(
            material.len() >= SHORTEST_KEY,
            "{} is too short for a key; make one with `openssl rand -base64 32`",
            path.display()
        );
        let key = UnboundKey::new(&AES_256_GCM, &Sha256::digest(material));
        Ok(Self(LessSafeKey::new(key.map_err(|_| anyhow!("the key has the wrong length"))?)))
    }

    /// Makes the file if there is none. A crash leaves it whole or absent.
    pub fn read_or_make(path: &Path) -> anyhow::Result<Self> {
        if let (false, Some(dir)) = (path.try_exists()?, path.parent()) {
            let mut file = tempfile::NamedTempFile::new_in(dir)?;
            writeln!(file, "{}", BASE64_STANDARD.encode(random::<SHORTEST_KEY>()?))?;
            file.as_file().sync_all()?;
            file.persist_noclobber(path)?;
            std::fs::File::open(dir)?.sync_all()?;
        }
        Self::read(path)
    }

    pub fn seal(
        &self,
        name: String,
        revision: u64,
        definition: Option<&Definition>,
    ) -> anyhow::Result<Entry> {
        let (nonce, sealed) = self.seal_json(&context(&name, revision), &definition)?;
        Ok(Entry { version: VERSION, name, revision, nonce, sealed })
    }

    pub fn open(&self, entry: &Entry) -> anyhow::Result<Option<Definition>> {
        let context = context(&entry.name, entry.revision);
        self.open_json(&context, &entry.nonce, &entry.sealed).context(WRONG_KEY)
    }

    /// The nonce and the sealed text, in base64.
    pub fn seal_json(
        &self,
        context: &str,
        value: &impl Serialize,
    ) -> anyhow::Result<(String, String)> {
        let (nonce, sealed) = self.seal_bytes(context, serde_json::to_vec(value)?)?;
        Ok((BASE64_STANDARD.encode(nonce), BASE64_STANDARD.encode(sealed)))
    }

    pub fn open_json<T: DeserializeOwned>(
        &self,
        context: &str,
        nonce: &str,
        sealed: &str,
    ) -> Option<T> {
        let [nonce, sealed] = [nonce, sealed].map(|text| BASE64_STANDARD.decode(text).ok());
        serde_json::from_slice(&self.open_bytes(context, &nonce?, sealed?)?).ok()
    }

    /// It opens only with the same `context`.
    pub fn seal_bytes(
        &self,
        context: &str,
        mut bytes: Vec<u8>,
    ) -> anyhow::Result<([u8; NONCE_LEN], Vec<u8>)> {
        let nonce = random::<NONCE_LEN>()?;
        let unique = Nonce::assume_unique_for_key(nonce);
        let outcome = self.0.seal_in_place_append_tag(unique, Aad::from(context), &mut bytes);
        outcome.map_err(|_| anyhow!("it cannot be encrypted"))?;
        Ok((nonce, bytes))
    }

    pub fn open_bytes(
        &self,
        context: &str,
        nonce: &[u8],
        sealed: Vec<u8>,
    ) -> Option<Zeroizing<Vec<u8>>> {
        let (nonce, mut bytes) =
            (Nonce::try_assume_unique_for_key(nonce).ok()?, Zeroizing::new(sealed));
        let length = self.0.open_in_place(nonce, Aad::from(context), &mut bytes).ok()?.len();
        bytes.truncate(length);
        Some(bytes)
    }
}

/// Ties an entry to its place, so that it cannot be replayed under another name or revision.
fn context(name: &str, revision: u64) -> String {
    format!("{VERSION} {revision} {name}")
}

pub fn random<const N: usize>() -> anyhow::Result<[u8; N]> {
    let mut bytes = [0; N];
    SystemRandom::new()
        .fill(&mut bytes)
        .map_err(|_| anyhow!("the system gives no random numbers"))?;
    Ok(bytes)
}
