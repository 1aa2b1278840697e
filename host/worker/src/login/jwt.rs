//! JSON Web Tokens, with keys written as Pulsar takes them. The key decides the algorithm; a token's
//! header can only agree.
//!
//! `jsonwebtoken` cannot do this job: under any settings it refuses a token whose `sub` is a list.

use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, bail, ensure};
use base64::prelude::*;
use penstock_spec::decode_text;
use ring::hmac;
use ring::signature::{self, UnparsedPublicKey, VerificationAlgorithm};
use serde_json::Value;
use x509_cert::der::Decode;
use x509_cert::spki::SubjectPublicKeyInfoRef;
use zeroize::Zeroizing;

use super::credentials::Failure;
use crate::settings::{TokenSettings, key_file};

const SHORTEST_SECRET: usize = 32;

enum Key {
    Secret(hmac::Key),
    Public(UnparsedPublicKey<Vec<u8>>),
}

pub struct Verifier {
    /// By the name of the algorithm.
    keys: Vec<(String, Key)>,
    role_claim: String,
    /// A claim, and what it must hold.
    audience: Option<(String, String)>,
    skew: f64,
}

impl Verifier {
    pub fn new(settings: &TokenSettings, base_dir: &Path) -> anyhow::Result<Self> {
        let mut keys = Vec::new();
        if let Some(typed) = &settings.token_secret_key {
            let secret = read_key(typed, base_dir).context("`properties.tokenSecretKey`")?;
            ensure!(
                secret.len() >= SHORTEST_SECRET,
                "`properties.tokenSecretKey` is under {SHORTEST_SECRET} bytes, which can be guessed"
            );
            let all = [
                ("HS256", hmac::HMAC_SHA256),
                ("HS384", hmac::HMAC_SHA384),
                ("HS512", hmac::HMAC_SHA512),
            ];
            keys.extend(
                all.map(|(name, hash)| (name.into(), Key::Secret(hmac::Key::new(hash, &secret)))),
            );
        }
        if let Some(typed) = &settings.token_public_key {
            let name = settings.token_public_alg.as_deref().unwrap_or("RS256");
            let key = read_key(typed, base_dir).and_then(|key| public_key(&key, name));
            keys.push((name.into(), key.context("`properties.tokenPublicKey`")?));
        }
        ensure!(
            !keys.is_empty(),
            "the provider `token` needs `properties.tokenSecretKey` or `properties.tokenPublicKey`"
        );
        ensure!(
            settings.token_audience.is_some() || settings.token_audience_claim.is_none(),
            "`properties.tokenAudienceClaim` needs `properties.tokenAudience`"
        );
        let audience_claim = settings.token_audience_claim.clone().unwrap_or_else(|| "aud".into());
        Ok(Self {
            keys,
            role_claim: settings.token_auth_claim.clone().unwrap_or_else(|| "sub".into()),
            audience: settings.token_audience.clone().map(|audience| (audience_claim, audience)),
            skew: settings.token_allowed_clock_skew_seconds.into(),
        })
    }

    pub(super) fn role(&self, token: &str) -> Result<String, Failure> {
        let claims = self.signed_claims(token)?;
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(f64::MAX, |time| time.as_secs_f64());
        let holds = |claim, test: &dyn Fn(f64) -> bool| {
            claims.get(claim).is_none_or(|time| time.as_f64().is_some_and(test))
        };
        if !holds("exp", &|end| now < end + self.skew) {
            return Err(Failure::Refused("the token has expired"));
        }
        if !holds("nbf", &|start| now >= start - self.skew) {
            return Err(Failure::Refused("the token is not valid yet"));
        }
        if let Some((claim, audience)) = &self.audience
            && !texts(&claims[claim]).any(|text| text == audience)
        {
            return Err(Failure::Refused("the token is meant for another audience"));
        }
        let role = texts(&claims[&self.role_claim]).next();
        role.map(String::from).ok_or(Failure::Refused("the token names no role"))
    }

    fn signed_claims(&self, token: &str) -> Result<Value, Failure> {
        const MALFORMED: Failure = Failure::Refused("the token is not a JWT");
        let bytes = |part| BASE64_URL_SAFE_NO_PAD.decode(part).map_err(|_| MALFORMED);
        let json = |part| serde_json::from_slice::<Value>(&bytes(part)?).map_err(|_| MALFORMED);
        let (signed, signature) = token.rsplit_once('.').ok_or(MALFORMED)?;
        let (header, claims) = signed.split_once('.').ok_or(MALFORMED)?;
        let (header, signature) = (json(header)?, bytes(signature)?);
        // `crit` names extensions that must be understood, and none is.
        let key = self
            .keys
            .iter()
            .find(|(name, _)| header["alg"] == *name && header.get("crit").is_none());
        let verdict = match key.ok_or(Failure::Refused("the token's algorithm is not the key's"))? {
            (_, Key::Secret(key)) => hmac::verify(key, signed.as_bytes(), &signature),
            (_, Key::Public(key)) => key.verify(signed.as_bytes(), &signature),
        };
        verdict.map_err(|_| Failure::Refused("the token's signature is wrong"))?;
        json(claims)
    }
}

/// A claim is one text or a list of them.
fn texts(claim: &Value) -> impl Iterator<Item = &str> {
    claim
        .as_array()
        .map_or(std::slice::from_ref(claim), Vec::as_slice)
        .iter()
        .filter_map(Value::as_str)
}

fn read_key(typed: &str, base_dir: &Path) -> anyhow::Result<Zeroizing<Vec<u8>>> {
    const FORMS: &str = "write file:///PATH or data:;base64,KEY";
    // The text is not quoted: it may be the key.
    Ok(Zeroizing::new(match key_file(typed) {
        Some(path) => std::fs::read(base_dir.join(path))
            .with_context(|| format!("its file cannot be read ({FORMS})"))?,
        None => {
            let data = typed
                .split_once(";base64,")
                .and_then(|(_, data)| BASE64_STANDARD.decode(data.trim()).ok());
            data.with_context(|| format!("it is a damaged data URL ({FORMS})"))?
        }
    }))
}

fn public_key(saved: &[u8], algorithm: &str) -> anyhow::Result<Key> {
    const RSA: &str = "1.2.840.113549.1.1.1";
    const ELLIPTIC: &str = "1.2.840.10045.2.1";
    let (verifier, family): (&'static dyn VerificationAlgorithm, _) = match algorithm {
        "RS256" => (&signature::RSA_PKCS1_2048_8192_SHA256, RSA),
        "RS384" => (&signature::RSA_PKCS1_2048_8192_SHA384, RSA),
        "RS512" => (&signature::RSA_PKCS1_2048_8192_SHA512, RSA),
        "PS256" => (&signature::RSA_PSS_2048_8192_SHA256, RSA),
        "PS384" => (&signature::RSA_PSS_2048_8192_SHA384, RSA),
        "PS512" => (&signature::RSA_PSS_2048_8192_SHA512, RSA),
        "ES256" => (&signature::ECDSA_P256_SHA256_FIXED, ELLIPTIC),
        "ES384" => (&signature::ECDSA_P384_SHA384_FIXED, ELLIPTIC),
        "EdDSA" => (&signature::ED25519, "1.3.101.112"),
        _ => bail!(
            "`tokenPublicAlg` must be RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384 or EdDSA"
        ),
    };
    let from_pem = decode_text(saved).ok().and_then(|text| {
        let body: String =
            text.lines().map(str::trim).filter(|line| !line.starts_with("-----")).collect();
        BASE64_STANDARD.decode(body).ok()
    });
    let info = SubjectPublicKeyInfoRef::from_der(from_pem.as_deref().unwrap_or(saved));
    let info = info
        .ok()
        .context("it is not a public key in X.509 form, as DER or as PEM's `PUBLIC KEY`")?;
    ensure!(
        info.algorithm.oid.to_string() == family,
        "it is not a key for {algorithm}; set `tokenPublicAlg`"
    );
    Ok(Key::Public(UnparsedPublicKey::new(verifier, info.subject_public_key.raw_bytes().to_vec())))
}
