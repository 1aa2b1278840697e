//! The ways to come by a token.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::error::VaultError;
use super::variables::Variables;
use crate::provider::file::{as_typed, read_file};
use crate::secret::SecretJson;
use crate::{Passing, Secret};

const SERVICE_ACCOUNT_TOKEN: &str = "/var/run/secrets/kubernetes.io/serviceaccount/token";
/// Each of these chooses a way to log in.
const LOGIN_VARIABLES: [&str; 5] =
    ["VAULT_TOKEN", "VAULT_TOKEN_FILE", "VAULT_ROLE_ID", "VAULT_KUBERNETES_ROLE", "VAULT_JWT_ROLE"];

pub(super) enum Credential {
    Absent,
    /// With the name of its variable.
    Given(Secret, String),
    /// Read at each use, because an agent or the kubelet rewrites it.
    File(PathBuf),
}

pub(super) enum Login {
    Token(Credential),
    Role(Role),
}

/// AppRole, Kubernetes and JWT logins differ only in their names.
pub(super) struct Role {
    pub path: String,
    role: (&'static str, String),
    proof_key: &'static str,
    pub proof: Credential,
    pub mount_variable: String,
}

impl Login {
    pub fn new(variables: &Variables) -> Result<Self, String> {
        let chosen: Vec<_> = variables
            .set_among(&LOGIN_VARIABLES)
            .into_iter()
            .filter_map(|name| Some((name, variables.text(name)?)))
            .collect();
        let file = |name| variables.path(name).map(Credential::File);
        let given =
            |name| Some(Credential::Given(variables.text(name)?.into(), variables.spelling(name)));
        let role = |mount: &str, role, proof_key, proof| {
            let mount = variables.text("VAULT_AUTH_MOUNT").unwrap_or_else(|| mount.into());
            let mount = mount.trim_matches('/');
            let path = format!("auth/{}/login", mount.strip_prefix("auth/").unwrap_or(mount));
            let mount_variable = variables.spelling("VAULT_AUTH_MOUNT");
            Self::Role(Role { path, role, proof_key, proof, mount_variable })
        };
        Ok(match &chosen[..] {
            [] => {
                let saved = variables.path("HOME").map(|home| home.join(".vault-token"));
                Self::Token(
                    saved.filter(|path| path.exists()).map_or(Credential::Absent, Credential::File),
                )
            }
            [("VAULT_ROLE_ID", id)] => {
                let proof = given("VAULT_SECRET_ID").or(file("VAULT_SECRET_ID_FILE"));
                role(
                    "approle",
                    ("role_id", id.clone()),
                    "secret_id",
                    proof.unwrap_or(Credential::Absent),
                )
            }
            [("VAULT_KUBERNETES_ROLE", name)] => {
                let proof = file("VAULT_JWT_FILE")
                    .unwrap_or(Credential::File(SERVICE_ACCOUNT_TOKEN.into()));
                role("kubernetes", ("role", name.clone()), "jwt", proof)
            }
            [("VAULT_JWT_ROLE", name)] => {
                let proof = file("VAULT_JWT_FILE").ok_or_else(|| {
                    let [role, file] =
                        ["VAULT_JWT_ROLE", "VAULT_JWT_FILE"].map(|name| variables.spelling(name));
                    format!("{role} needs {file}")
                })?;
                role("jwt", ("role", name.clone()), "jwt", proof)
            }
            [("VAULT_TOKEN", _)] => Self::Token(given("VAULT_TOKEN").unwrap_or(Credential::Absent)),
            [_] => Self::Token(file("VAULT_TOKEN_FILE").unwrap_or(Credential::Absent)),
            [(first, _), (second, _), ..] => {
                let [first, second] = [first, second].map(|name| variables.spelling(name));
                return Err(format!("{first} and {second} are two ways to log in; unset one"));
            }
        })
    }

    /// What to tell the operator when Vault does not know the token.
    pub fn refusal(&self) -> VaultError {
        VaultError::Login(match self {
            Self::Token(Credential::Absent) => {
                format!(
                    "no login is set up, or the agent or proxy has none; set one of {}",
                    LOGIN_VARIABLES.join(", ")
                )
            }
            Self::Token(Credential::Given(_, variable)) => {
                format!("{variable} is wrong, expired or revoked")
            }
            Self::Token(Credential::File(path)) => {
                format!("the token in {} is wrong, expired or revoked", path.display())
            }
            Self::Role(role) => format!("the token from `{}` is not accepted", role.path),
        })
    }
}

impl Role {
    pub fn request(&self, proof: &Secret) -> SecretJson {
        let mut request = SecretJson(json!({ self.role.0: self.role.1 }));
        if let Some(proof) = proof.text().filter(|proof| !proof.is_empty()) {
            request.0[self.proof_key] = proof.into();
        }
        request
    }
}

impl Credential {
    /// Empty where absent.
    pub async fn read(&self) -> Result<Secret, VaultError> {
        match self {
            Self::Absent => Ok(Vec::new().into()),
            Self::Given(secret, _) => Ok(secret.clone()),
            Self::File(path) => read_trimmed(path).await.map_err(|cause| {
                let cause = format!("the login file {} cannot be read: {cause}", path.display());
                // An agent that starts beside the host may not have written it yet.
                VaultError::Failed(cause, Some(Passing::default()))
            }),
        }
    }
}

async fn read_trimmed(path: &Path) -> Result<Secret, String> {
    let saved = read_file(path).await.map_err(|error| error.to_string())?;
    match as_typed(&saved).expose().trim_ascii() {
        [] => Err("it is empty".into()),
        text => Ok(text.into()),
    }
}
