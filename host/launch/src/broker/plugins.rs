//! Pulsar's authentication plugins and their parameters. No error here quotes a parameter.

use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use base64::prelude::*;
use penstock_bus::pulsar::{Authentication, OAuth2, OAuth2Key};
use penstock_tls::{Material, TlsSettings};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;

const CUSTOM: &str = "method:";

/// `AuthenticationToken`, with its package or without, as `token`.
fn short_name(plugin: &str) -> String {
    let class =
        plugin.trim().strip_prefix("org.apache.pulsar.client.impl.auth.").unwrap_or(plugin.trim());
    class.trim_start_matches("oauth2.").trim_start_matches("Authentication").to_lowercase()
}

/// The parameters as an object where they are JSON or `key:value,key:value`, else as text.
pub fn structure(plugin: &str, typed: &str) -> Value {
    let pairs = || {
        let pair = |pair: &str| {
            let (key, value) = pair.split_once(':')?;
            let key = key.trim();
            key.chars().all(char::is_alphabetic).then(|| (key.to_owned(), value.trim().to_owned()))
        };
        typed.split(',').map(pair).collect()
    };
    let object = match serde_json::from_str(typed) {
        _ if plugin.starts_with(CUSTOM) => None,
        Ok(object @ Value::Object(_)) => Some(object),
        _ if short_name(plugin) == "token" => None,
        _ => pairs(),
    };
    object.unwrap_or_else(|| typed.into())
}

/// A plugin that logs in by certificate adds that to `tls`.
pub fn parse(
    plugin: &str,
    params: &Value,
    tls: &mut TlsSettings,
) -> anyhow::Result<Authentication> {
    if let Some(method) = plugin.strip_prefix(CUSTOM) {
        let data = params.as_str().unwrap_or_default().into();
        return Ok(Authentication::Custom { method: method.into(), data });
    }
    // One reference may stand for all of the parameters.
    let params = &params.as_str().map_or_else(|| params.clone(), |text| structure(plugin, text));
    let optional = |key: &str| params[key].as_str().filter(|value| !value.is_empty());
    let required = |key| {
        optional(key).with_context(|| format!("its parameters must be JSON with the text `{key}`"))
    };
    let material = |key| optional(key).map(|path| Material::File(file_path(path)));
    Ok(match short_name(plugin).as_str() {
        "" | "disabled" => {
            ensure!(params.is_null(), "is missing, though there are parameters for it");
            Authentication::None
        }
        "token" => match params.as_str().filter(|text| text.starts_with("file:")) {
            Some(url) => Authentication::TokenFile(file_path(url)),
            None => Authentication::Token(token(params)?),
        },
        "tls" | "keystoretls" => {
            tls.certificate = material("tlsCertFile").or(tls.certificate.take());
            tls.key = material("tlsKeyFile").or(tls.key.take());
            tls.key_store = material("keyStorePath").or(tls.key_store.take());
            tls.key_store_password =
                optional("keyStorePassword").map(Into::into).or(tls.key_store_password.take());
            ensure!(
                tls.certificate.is_some() || tls.key_store.is_some(),
                "needs a client certificate: give the parameters tlsCertFile:PATH,tlsKeyFile:PATH"
            );
            Authentication::Tls
        }
        "basic" => Authentication::Basic {
            user: required("userId")?.into(),
            password: required("password")?.into(),
        },
        "oauth2" => {
            let flow = optional("type").unwrap_or("client_credentials");
            ensure!(flow == "client_credentials", "OAuth2's `type` must be client_credentials");
            Authentication::OAuth2(Box::new(OAuth2 {
                issuer_url: required("issuerUrl")?.into(),
                key: oauth2_key(required("privateKey")?)?,
                audience: optional("audience").map(Into::into),
                scope: optional("scope").map(Into::into),
                tls: TlsSettings {
                    trust_store: material("trustCertsFilePath"),
                    ..TlsSettings::default()
                },
            }))
        }
        "athenz" | "sasl" => {
            bail!("Athenz and Kerberos are not supported: use token, tls, basic or oauth2")
        }
        _ => bail!(
            "Java classes cannot be loaded: use token, tls, basic or oauth2, or {CUSTOM}NAME to send \
             the parameters as they are to a broker's own provider"
        ),
    })
}

pub fn token(params: &Value) -> anyhow::Result<SecretString> {
    let params = &params.as_str().map_or_else(|| params.clone(), |text| structure("token", text));
    let text = params.as_str().or(params["token"].as_str()).unwrap_or_default().trim();
    let token = text.strip_prefix("token:").unwrap_or(text);
    ensure!(
        !token.is_empty(),
        "needs a token: give the parameters token:${{NAME}} or file:///PATH"
    );
    Ok(token.into())
}

fn oauth2_key(typed: &str) -> anyhow::Result<OAuth2Key> {
    let json = match typed.strip_prefix("data:").and_then(|rest| rest.split_once(',')) {
        Some((header, data)) if header.ends_with(";base64") => {
            BASE64_STANDARD.decode(data.trim()).ok()
        }
        Some((_, data)) => Some(percent_encoding::percent_decode_str(data).collect()),
        None if typed.trim_start().starts_with('{') => Some(typed.into()),
        None => return Ok(OAuth2Key::File(file_path(typed))),
    };
    let json = json.and_then(|bytes| String::from_utf8(bytes).ok());
    Ok(OAuth2Key::Json(json.context("OAuth2's `privateKey` is a damaged data URL")?.into()))
}

/// A path, or a `file:` URL.
fn file_path(typed: &str) -> PathBuf {
    match typed.strip_prefix("file://").or(typed.strip_prefix("file:")) {
        Some(path) => {
            percent_encoding::percent_decode_str(path.trim()).decode_utf8_lossy().as_ref().into()
        }
        None => typed.into(),
    }
}

/// The values that must not be shown.
pub fn credentials(authentication: &Authentication, tls: &TlsSettings) -> Vec<String> {
    let own = match authentication {
        Authentication::Token(secret)
        | Authentication::Basic { password: secret, .. }
        | Authentication::Custom { data: secret, .. } => Some(secret.expose_secret().to_owned()),
        Authentication::OAuth2(oauth2) if let OAuth2Key::Json(json) = &oauth2.key => {
            let key: Value = serde_json::from_str(json.expose_secret()).unwrap_or_default();
            key["client_secret"].as_str().map(Into::into)
        }
        _ => None,
    };
    let passwords = [&tls.trust_store_password, &tls.key_store_password].into_iter().flatten();
    let all = passwords.map(|password| password.expose_secret().to_owned()).chain(own);
    all.filter(|value| !value.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(plugin: &str, typed: &str) -> anyhow::Result<Vec<String>> {
        let mut tls = TlsSettings::default();
        let authentication = parse(plugin, &structure(plugin, typed), &mut tls)?;
        Ok(credentials(&authentication, &tls))
    }

    #[test]
    fn each_of_pulsars_forms_yields_its_credential() {
        let class = |name| format!("org.apache.pulsar.client.impl.auth.{name}");
        let key = BASE64_STANDARD.encode(r#"{"client_secret": "hunter2"}"#);
        let oauth2 =
            format!(r#"{{"issuerUrl": "u", "privateKey": "data:application/json;base64,{key}"}}"#);
        for (plugin, typed) in [
            (class("AuthenticationToken"), "token:hunter2"),
            (class("AuthenticationToken"), r#"{"token": "hunter2"}"#),
            ("token".into(), "hunter2"),
            (class("AuthenticationBasic"), r#"{"userId": "u", "password": "hunter2"}"#),
            (class("AuthenticationKeyStoreTls"), "keyStorePath:/a,keyStorePassword:hunter2"),
            (class("oauth2.AuthenticationOAuth2"), &oauth2),
            ("method:own".into(), "hunter2"),
        ] {
            assert_eq!(parsed(&plugin, typed).unwrap(), ["hunter2"], "{plugin}");
        }
    }

    #[test]
    fn a_refusal_does_not_quote_the_parameters() {
        for plugin in ["", "basic", "oauth2", "tls", "AuthenticationSasl", "com.example.Login"] {
            let message = format!("{:#}", parsed(plugin, r#"{"password": "hunter2""#).unwrap_err());
            assert!(!message.contains("hunter2"), "{message}");
        }
    }
}
