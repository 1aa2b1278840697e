//! The handshake.

use penstock_sdk::config::Secret;
use penstock_sdk::{Error, Result};
use sha1::{Digest, Sha1};
use sha2::Sha256;
use wire_common::{MAX_MESSAGE_BYTES, Malformed, Reader, Wire};

use crate::connection::{Connection, EOF, ERROR, OK, Refusal};

const WITH_DATABASE: u32 = 1 << 3;
const SSL: u32 = 1 << 11;
/// Long passwords, protocol 4.1, transactions, its secure connection, and plugins.
const CAPABILITIES: u32 = 1 | 1 << 9 | 1 << 13 | 1 << 15 | 1 << 19;
const UTF8MB4: u8 = 45;
const NATIVE: &str = "mysql_native_password";
const CACHING: &str = "caching_sha2_password";

#[derive(Clone)]
pub struct Login {
    pub host: String,
    pub port: u16,
    pub user: Secret,
    pub password: Secret,
    pub database: Option<String>,
    pub uses_tls: bool,
}

impl Login {
    pub async fn connect(&self) -> Result<Connection> {
        let wire = Wire::connect(&self.host, self.port).await?;
        let mut connection =
            Connection { wire, is_mariadb: false, sequence: 0, partial: Vec::new() };
        let greeting = connection.receive().await?;
        if greeting[0] == ERROR {
            return Err(Refusal::parse(&greeting)?.into());
        }
        let mut reader = Reader(&greeting[1..]);
        connection.is_mariadb = reader.terminated()?.contains("MariaDB");
        let mut nonce = reader.take(13)?[4..12].to_vec();
        let offers_tls = reader.little(2)? as u32 & SSL != 0;
        nonce.extend(&reader.take(29)?[16..28]);
        let plugin = if reader.terminated() == Ok(CACHING) { CACHING } else { NATIVE };

        let flag = |is_set, flag| if is_set { flag } else { 0 };
        let capabilities =
            CAPABILITIES | flag(self.uses_tls, SSL) | flag(self.database.is_some(), WITH_DATABASE);
        let mut response = [capabilities, MAX_MESSAGE_BYTES as u32].map(u32::to_le_bytes).concat();
        response.push(UTF8MB4);
        response.resize(32, 0);
        if self.uses_tls {
            if !offers_tls {
                return Err(connection.wire.failure("does not offer TLS"));
            }
            connection.send(&response).await?;
            connection.wire.start_tls()?;
        }
        let proof = self.proof(plugin, &nonce)?;
        response.extend([self.user.expose().as_bytes(), &[0, proof.len() as u8], &proof].concat());
        for text in self.database.as_deref().into_iter().chain([plugin]) {
            response.extend(text.bytes().chain([0]));
        }
        connection.send(&response).await?;
        self.finish(&mut connection).await?;
        connection.rows::<0>("SET NAMES utf8mb4").await?;
        Ok(connection)
    }

    async fn finish(&self, connection: &mut Connection) -> Result<()> {
        // A switch of plugin, its answer, and the outcome.
        for _ in 0..3 {
            let answer = connection.receive().await?;
            match &answer[..] {
                [OK, ..] => return Ok(()),
                [ERROR, ..] => {
                    return Err(connection
                        .wire
                        .failure(&format!("refused the login: {}", Refusal::parse(&answer)?)));
                }
                [EOF, switch @ ..] => {
                    let mut reader = Reader(switch);
                    let plugin = reader.terminated()?;
                    connection
                        .send(&self.proof(plugin, reader.0.get(..20).unwrap_or_default())?)
                        .await?;
                }
                // The cache had the password, or wants it in full.
                [1, 3] => {}
                [1, 4] if self.uses_tls => {
                    connection.send(&[self.password.expose().as_bytes(), &[0]].concat()).await?
                }
                [1, 4] => {
                    return Err(connection
                        .wire
                        .failure("wants the password itself, which is sent only over TLS"));
                }
                _ => break,
            }
        }
        Err(Malformed.into())
    }

    fn proof(&self, plugin: &str, nonce: &[u8]) -> Result<Vec<u8>> {
        let password = self.password.expose();
        let xor = |a: &[u8], b: &[u8]| a.iter().zip(b).map(|(a, b)| a ^ b).collect();
        Ok(match plugin {
            NATIVE | CACHING if password.is_empty() => Vec::new(),
            NATIVE => {
                let hash = Sha1::digest(password);
                xor(
                    &hash,
                    &Sha1::new().chain_update(nonce).chain_update(Sha1::digest(hash)).finalize(),
                )
            }
            CACHING => {
                let hash = Sha256::digest(password);
                xor(
                    &hash,
                    &Sha256::new()
                        .chain_update(Sha256::digest(hash))
                        .chain_update(nonce)
                        .finalize(),
                )
            }
            _ => {
                return Err(Error::unavailable(format!(
                    "the user logs in by {plugin}; give it {NATIVE} or {CACHING}"
                )));
            }
        })
    }
}
