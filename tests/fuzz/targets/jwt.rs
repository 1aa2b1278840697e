//! A token gives a role only if it is, byte for byte, one that the key signed.
#![no_main]

#[allow(dead_code, reason = "the module is borrowed whole")]
#[path = "../../../host/worker/src/login/credentials.rs"]
mod credentials;
#[path = "../../../host/worker/src/login/jwt.rs"]
mod jwt;
#[path = "../../../host/worker/src/settings/token.rs"]
mod settings;
mod spoil;

use std::path::Path;

use base64::prelude::*;
use ring::hmac;
use spoil::spoil;

const KEY: [u8; 32] = [7; 32];

libfuzzer_sys::fuzz_target!(|input: (Option<&str>, &str, &str, Vec<(u16, u8)>)| {
    let (header, role, claims, damage) = input;
    let token_secret_key = Some(format!("data:;base64,{}", BASE64_STANDARD.encode(KEY)));
    let settings = settings::TokenSettings { token_secret_key, ..Default::default() };
    let verifier = jwt::Verifier::new(&settings, Path::new("/")).unwrap();

    let body = format!(r#"{{{claims}"sub":{}}}"#, serde_json::json!(role));
    let parts = [header.unwrap_or(r#"{"alg":"HS256"}"#), &body];
    let signed = parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).join(".");
    let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &KEY), signed.as_bytes());
    let token = format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature));
    let found = verifier.role(&token).ok();
    if header.is_none() && claims.is_empty() {
        assert_eq!(found.as_deref(), Some(role));
    }

    let mut forged = token.clone().into_bytes();
    spoil(&mut forged, &damage);
    let forged = String::from_utf8_lossy(&forged);
    assert!(forged == token || verifier.role(&forged).is_err());
});
