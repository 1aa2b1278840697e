//! PLAIN and SCRAM (RFC 4616, RFC 5802).

use base64::prelude::*;
use bytes::Bytes;
use hmac::{EagerHash, Hmac, KeyInit, Mac};
use kafka_protocol::messages::{SaslAuthenticateRequest, SaslHandshakeRequest};
use penstock_sdk::config::Secret;
use penstock_sdk::{Error, Result};
use schemars::JsonSchema;
use serde::Deserialize;
use sha2::{Digest, Sha256, Sha512};
use wire_common::Malformed;

use crate::connection::Connection;
use crate::protocol::name;

/// Kafka's own bounds. Fewer would make the password cheap to guess for a server that is not ours.
const ITERATIONS: std::ops::RangeInclusive<u32> = 4096..=16384;

#[derive(Clone, Copy, Deserialize, JsonSchema)]
pub enum Mechanism {
    #[serde(rename = "PLAIN")]
    Plain,
    #[serde(rename = "SCRAM-SHA-256")]
    Scram256,
    #[serde(rename = "SCRAM-SHA-512")]
    Scram512,
}

#[derive(Clone)]
pub struct Sasl {
    mechanism: Mechanism,
    user: Secret,
    password: Secret,
}

impl Sasl {
    pub fn from_jaas(mechanism: Mechanism, mut line: &str) -> Option<Self> {
        let (mut user, mut password) = (None, None);
        while let Some((before, after)) = line.split_once('=') {
            let (value, rest) = jaas_value(after.trim_start())?;
            match before.split_whitespace().last()? {
                "username" => user = Some(Secret::new(value)),
                "password" => password = Some(Secret::new(value)),
                _ => {}
            }
            line = rest;
        }
        Some(Self { mechanism, user: user?, password: password? })
    }

    pub async fn log_in(&self, connection: &mut Connection) -> Result<()> {
        let mechanism = match self.mechanism {
            Mechanism::Plain => "PLAIN",
            Mechanism::Scram256 => "SCRAM-SHA-256",
            Mechanism::Scram512 => "SCRAM-SHA-512",
        };
        let offer = connection
            .ask(1, &SaslHandshakeRequest::default().with_mechanism(name(mechanism)))
            .await?;
        if offer.error_code != 0 {
            let offered = offer.mechanisms.iter().map(|name| name.as_str()).collect::<Vec<_>>();
            return Err(Error::unavailable(format!(
                "Kafka offers the logins {offered:?}, and not {mechanism}"
            )));
        }
        match self.mechanism {
            Mechanism::Plain => {
                let token = format!("\0{}\0{}", self.user.expose(), self.password.expose());
                exchange(connection, token).await.map(drop)
            }
            Mechanism::Scram256 => self.scram::<Sha256>(connection).await,
            Mechanism::Scram512 => self.scram::<Sha512>(connection).await,
        }
    }

    async fn scram<H: EagerHash + Digest>(&self, connection: &mut Connection) -> Result<()> {
        let mut random = [0; 18];
        getrandom::fill(&mut random).map_err(Error::fatal)?;
        let nonce = BASE64_STANDARD.encode(random);
        let opening =
            format!("n={},r={nonce}", self.user.expose().replace('=', "=3D").replace(',', "=2C"));
        let challenge = exchange(connection, format!("n,,{opening}")).await?;

        let part = |label| challenge.split(',').find_map(|part| part.strip_prefix(label));
        let joint_nonce = part("r=").filter(|joint| joint.starts_with(&nonce)).ok_or(Malformed)?;
        let salt =
            part("s=").and_then(|salt| BASE64_STANDARD.decode(salt).ok()).ok_or(Malformed)?;
        let rounds = part("i=").and_then(|rounds| rounds.parse().ok());
        let rounds = rounds.filter(|rounds| ITERATIONS.contains(rounds)).ok_or(Malformed)?;

        let password = self.password.expose().as_bytes();
        let mut link = hmac::<H>(password, &[&salt[..], &1u32.to_be_bytes()].concat());
        let mut salted = link.clone();
        for _ in 1..rounds {
            link = hmac::<H>(password, &link);
            salted = xor(&salted, &link);
        }
        let closing = format!("c=biws,r={joint_nonce}");
        let transcript = format!("{opening},{challenge},{closing}");
        let client_key = hmac::<H>(&salted, b"Client Key");
        let proof = xor(&client_key, &hmac::<H>(&H::digest(&client_key), transcript.as_bytes()));
        let server_final =
            exchange(connection, format!("{closing},p={}", BASE64_STANDARD.encode(proof))).await?;

        let signature = hmac::<H>(&hmac::<H>(&salted, b"Server Key"), transcript.as_bytes());
        match server_final.split(',').next()
            == Some(&format!("v={}", BASE64_STANDARD.encode(signature)))
        {
            true => Ok(()),
            false => {
                Err(Error::unavailable("the broker could not prove that it knows the password"))
            }
        }
    }
}

async fn exchange(connection: &mut Connection, message: String) -> Result<String> {
    let request = SaslAuthenticateRequest::default().with_auth_bytes(Bytes::from(message));
    let answer = connection.ask(1, &request).await?;
    if answer.error_code != 0 {
        let why = answer.error_message.unwrap_or_default();
        return Err(Error::unavailable(format!("Kafka refused the login: {why}")));
    }
    Ok(String::from_utf8_lossy(&answer.auth_bytes).into())
}

fn hmac<H: EagerHash>(key: &[u8], data: &[u8]) -> Vec<u8> {
    let mac = Hmac::<H>::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.chain_update(data).finalize().into_bytes().to_vec()
}

fn xor(a: &[u8], b: &[u8]) -> Vec<u8> {
    a.iter().zip(b).map(|(a, b)| a ^ b).collect()
}

/// A quoted value or a word, and what follows it.
fn jaas_value(text: &str) -> Option<(String, &str)> {
    let mut characters = text.chars();
    let quote @ ('"' | '\'') = characters.next()? else {
        let (word, rest) =
            text.split_at(text.find([' ', '\n', '\r', '\t', ';']).unwrap_or(text.len()));
        return Some((word.into(), rest));
    };
    let mut value = String::new();
    loop {
        match characters.next()? {
            '\\' => value.push(characters.next()?),
            end if end == quote => return Some((value, characters.as_str())),
            character => value.push(character),
        }
    }
}

#[test]
fn a_jaas_line_gives_its_user_and_password() {
    let line = r#"a.PlainLoginModule required password = "x\" username=\\;" username=ada;"#;
    let sasl = Sasl::from_jaas(Mechanism::Plain, line).unwrap();
    assert_eq!([sasl.user.expose(), sasl.password.expose()], ["ada", r#"x" username=\;"#]);
    assert!(Sasl::from_jaas(Mechanism::Plain, r#"m required username="a" password="b"#).is_none());
}
