//! The ways to log in.

use std::path::PathBuf;
use std::sync::Arc;

use penstock_tls::TlsSettings;
use secrecy::SecretString;

/// Gives a token's present value, or why there is none.
pub type TokenReader = Arc<dyn Fn() -> Result<SecretString, String> + Send + Sync>;

/// How the client logs in.
#[derive(Clone, Default)]
pub enum Authentication {
    /// For a broker that asks for no login.
    #[default]
    None,
    /// A token that never changes.
    Token(SecretString),
    /// Read at every login, and whenever the broker asks for a fresh token.
    TokenFile(PathBuf),
    /// Asked as often as a file is read.
    ChangingToken(TokenReader),
    /// By the client certificate of the TLS settings.
    Tls,
    /// For the broker's `basic` provider.
    Basic {
        /// The role.
        user: String,
        /// Sent as it is, so only TLS protects it.
        password: SecretString,
    },
    /// By tokens from an issuer, which are renewed before they expire.
    OAuth2(Box<OAuth2>),
    /// For a broker with a provider of its own.
    Custom {
        /// The provider's name.
        method: String,
        /// What the provider is given.
        data: SecretString,
    },
}

/// OAuth2's client credentials flow.
#[derive(Clone, Debug)]
pub struct OAuth2 {
    /// Its OpenID metadata names the token endpoint.
    pub issuer_url: String,
    /// The client's own credentials.
    pub key: OAuth2Key,
    /// Sent with the request for a token.
    pub audience: Option<String>,
    /// Sent with the request for a token.
    pub scope: Option<String>,
    /// For the issuer, which need not share the broker's CA.
    pub tls: TlsSettings,
}

/// JSON with a `client_id` and a `client_secret`.
#[derive(Clone, Debug)]
pub enum OAuth2Key {
    /// Read whenever a token is needed.
    File(PathBuf),
    /// The text itself.
    Json(SecretString),
}
