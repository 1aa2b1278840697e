//! Whose request this is. The providers are asked in the order that the file lists them.

mod credentials;
mod jwt;
mod proxy;
mod refusals;
mod remote;
mod vault;

use anyhow::{Context, bail, ensure};
use x509_cert::Certificate;
use x509_cert::der::Decode;

pub use credentials::Credentials;
pub use refusals::RefusalLog;

use crate::Settings;
use crate::access::Caller;
use crate::refusal::Refusal;
use crate::settings::ClientAuthMode;
use credentials::Failure;

enum Provider {
    Token(jwt::Verifier),
    Certificate,
    Remote(remote::Remote),
}

pub struct Logins {
    /// With none, callers are not authenticated.
    providers: Vec<Provider>,
    proxy_roles: Vec<String>,
}

impl Logins {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        let proxy_roles = settings.proxy_roles.clone();
        if !settings.authenticates() {
            return Ok(Self { providers: Vec::new(), proxy_roles });
        }
        ensure!(
            !settings.authentication_providers.is_empty(),
            "`authenticationEnabled` needs `authenticationProviders`: token, tls, vault or http"
        );
        let providers =
            settings.authentication_providers.iter().map(|name| provider(name, settings));
        Ok(Self { providers: providers.collect::<anyhow::Result<_>>()?, proxy_roles })
    }

    pub async fn identify(&self, credentials: Credentials<'_>) -> Result<Caller, Refusal> {
        if self.providers.is_empty() {
            return Ok(Caller(None));
        }
        let role = self.role(&credentials).await?;
        let roles = proxy::roles(role, &credentials.original_principals, &self.proxy_roles);
        Ok(Caller(Some(roles.map_err(Refusal::denied)?)))
    }

    async fn role(&self, credentials: &Credentials<'_>) -> Result<String, Refusal> {
        let (mut causes, mut has_outage) = (Vec::new(), false);
        for provider in &self.providers {
            let role = match provider {
                Provider::Certificate => {
                    credentials.common_name.map(String::from).ok_or(Failure::Absent)
                }
                Provider::Token(verifier) => {
                    credentials.token().and_then(|token| verifier.role(&token))
                }
                Provider::Remote(remote) => remote.role(credentials).await,
            };
            match role {
                Ok(role) if is_usable(&role) => return Ok(role),
                Ok(_) => causes.push("the role is empty, too long or holds a control character"),
                Err(Failure::Refused(cause)) => causes.push(cause),
                Err(Failure::Outage) => has_outage = true,
                Err(Failure::Absent) => {}
            }
        }
        Err(match &causes[..] {
            _ if has_outage => Refusal::unavailable(
                "the server that checks credentials does not answer; try again",
            ),
            [] => {
                Refusal::denied("authentication is required: send a token or a client certificate")
            }
            _ => Refusal::denied(format!("the credentials were refused: {}", causes.join("; "))),
        })
    }
}

/// Pulsar's class names only pick one of the built-in providers.
fn provider(name: &str, settings: &Settings) -> anyhow::Result<Provider> {
    Ok(match name.rsplit('.').next().unwrap_or_default() {
        "token" | "AuthenticationProviderToken" => {
            Provider::Token(jwt::Verifier::new(&settings.properties, &settings.base_dir)?)
        }
        "tls" | "AuthenticationProviderTls" => {
            ensure!(
                settings.worker_port_tls.is_some() && settings.tls_trust_certs_file_path.is_some(),
                "the provider `tls` needs `workerPortTls` and `tlsTrustCertsFilePath`"
            );
            ensure!(
                settings.tls_client_auth_mode != Some(ClientAuthMode::None),
                "the provider `tls` needs a `tlsClientAuthMode` of OPTIONAL or REQUIRE"
            );
            Provider::Certificate
        }
        "vault" | "VaultAuthenticationProvider" => {
            let login = settings.vault_authentication.as_ref();
            let login = login.context("the provider `vault` needs `vaultAuthentication.url`")?;
            Provider::Remote(remote::Remote::vault(login).context("`vaultAuthentication`")?)
        }
        "http" => {
            let login = settings.http_authentication.as_ref();
            let login = login.context("the provider `http` needs `httpAuthentication.url`")?;
            Provider::Remote(remote::Remote::http(login).context("`httpAuthentication`")?)
        }
        _ => bail!(
            "`authenticationProviders`: `{name}` is not token, tls, vault or http; for a provider \
             of your own, put it behind an HTTP endpoint and use http"
        ),
    })
}

fn is_usable(role: &str) -> bool {
    (1..=256).contains(&role.len()) && !role.contains(char::is_control)
}

pub fn common_name(certificate: &[u8]) -> Option<String> {
    let certificate = Certificate::from_der(certificate).ok()?;
    Some(certificate.tbs_certificate().subject().common_name().ok()??.value().into_owned())
}
